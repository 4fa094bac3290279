"""Print pickles of the results of `compare_groups`, with the tables that they gave.

``compare_groups_2.pickle`` is its output at commit ae4a19a, on the lowest supported pandas.
"""

import pickle
import sys

import numpy as np
import pandas as pd

import sm_meanbound as mb

ROWS = np.arange(48)
FRAME = pd.DataFrame(
    {"arm": ROWS % 3, "day": ROWS % 2, "id": ROWS // 3, "x": ROWS**2 % 7, "ok": ROWS % 5 < 2}
).assign(w=ROWS % 4, row=ROWS // 6 * 3 + ROWS % 3, gaps=lambda f: f["x"].where(f["arm"] > 0))
CALLS = {
    "all pairs": {},
    "two keys": {"by": ["arm", "day"], "control": (0, 1), "correction": "fdr_by"},
    "columns": {"y": ["x", "gaps"], "simultaneous": True, "weights": "w"},
    "boolean": {"y": ["ok"], "support": None, "method": "phan"},
    "fisher ratio": {"compare": "ratio", "combine": "fisher", "control": 2},
    "clusters": {"cluster": "row"},
    "paired": {"cluster": "id", "paired": True, "method": "hoeffding", "y": ["x", "gaps"]},
    "paired ratio": {"cluster": "id", "paired": True, "compare": "ratio"},
}

if __name__ == "__main__":
    stored = {}
    for name, options in CALLS.items():
        result = mb.compare_groups(FRAME, **{"y": "x", "by": "arm", "support": (0, 6), **options})
        table = result.summary_frame().to_dict("split")
        stored[name] = pickle.dumps(result), table, repr(result), result.summary().tables[2].data
    sys.stdout.buffer.write(pickle.dumps(stored))
