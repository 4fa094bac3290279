import copy
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from data.write_pickle import build
from oracles import ROOT
from pandas.testing import assert_frame_equal

import sm_meanbound as mb
from sm_meanbound._results.storage import FORMAT


@pytest.mark.parametrize(
    "T", [mb.AndersonT("dkw"), mb.AndersonT([0, 0.5]), mb.LinearT(np.ones), mb.ConvexT(cp.norm)]
)
def test_statistics_pickle(T):
    assert pickle.loads(pickle.dumps(T)) == T


@pytest.mark.parametrize("by", [None, "arm"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))])
def test_results_pickle_with_their_seed(trial, by, duplicate):
    support = {"x": (0, 10), "y": set(range(11))}
    results = trial.meanbound(support, by, T="l2", n_draws=2000, rng=None, weights="w")
    before = results.summary_frame()
    assert_frame_equal(duplicate(results).summary_frame(), before, check_exact=True)
    np.testing.assert_array_equal(duplicate(results).mean, results.mean)


def test_a_later_format_is_refused():
    d = mb.DescrStatsBounded([1], support=(0, 2))
    with pytest.raises(ValueError, match="Upgrade"):
        d.__setstate__({**d.__getstate__(), "format": 99})


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_stored_pickles_of_every_format_open_whole(number):
    stored, fresh = pd.read_pickle(ROOT / "tests" / "data" / f"format_{number}.pickle"), build()
    assert stored["values"] == fresh["values"]
    for old, new in zip(stored["results"], fresh["results"], strict=True):
        assert repr(old) == repr(new)
        assert str(old.summary()) == str(new.summary())
    assert stored["results"][0].var == fresh["results"][0].var
