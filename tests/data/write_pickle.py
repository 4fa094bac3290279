"""Print the pickle that tests/results/test_storage.py keeps for the current storage format.

Run it once, with the lowest supported pandas and NumPy, when the format number goes up:
``python tests/data/write_pickle.py > tests/data/format_N.pickle``. Never rewrite an older file.
"""

import pickle
import sys

import pandas as pd

import sm_meanbound as mb


def build():
    frame = pd.DataFrame({"arm": [0, 0, 1, 1, 1], "x": [1, 4, 2, None, 5], "y": [0, 1, 1, 0, 1]})
    support = {"x": (0, 5), "y": {0, 1}}
    single = mb.DescrStatsBounded([1, 2, 4], [2, 1, 3], support=(0, None), T=mb.AndersonT("dkw"))
    return {
        "results": [
            single,
            single.get_compare(mb.DescrStatsBounded([0, 1], support=(0, 1), method="gaffke")),
            frame.meanbound(support, T="l2", n_draws=1000, rng=5),
            frame.meanbound(support, by="arm", simultaneous=True),
        ],
        "values": [
            mb.LinearT([1, 2]),
            mb.ConvexT(max),
            single.conf_int()._replace(lower=0.5),
            single.btest_mean(1)._replace(pvalue=0.5),
        ],
    }


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(build()))
