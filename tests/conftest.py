import gc
import os
from concurrent.futures import ThreadPoolExecutor

import dask
import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# pandas changes Python's warning filters as it works. On Dask's threads that races with
# pytest.warns, even after a computation has failed and returned. So threads are asked for by name.
dask.config.set(scheduler="synchronous")

# pytest's workers inherit this. There is one for each core, so more threads would only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would go through all the modules and tests


@pytest.fixture
def threads():
    """Dask's default scheduler, with threads that end with the test."""
    with ThreadPoolExecutor(4) as pool, dask.config.set(scheduler="threads", pool=pool):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture
def trial(rng):
    """Unsorted rows with missing keys, missing values, an unused category and a gap in time."""
    n = 60
    frame = pd.DataFrame(
        {
            "arm": rng.choice(np.array(["c", "a", "b", None]), n),
            "site": pd.Categorical(rng.choice(np.array([*"pqr", None]), n), categories=[*"rsqp"]),
            "day": rng.integers(3, size=n),
            "time": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.choice([0, 1, 2, 9], n), "D"),
            "x": rng.uniform(0, 10, n),
            "y": rng.integers(11, size=n).astype(float),
            "w": rng.integers(4, size=n),
        },
        index=rng.permutation(n) + 100,
    )
    frame.iloc[::7, 4] = frame.iloc[::11, 5] = np.nan
    return frame
