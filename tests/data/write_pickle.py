"""What format_1.pickle holds, so that tests can compare it with fresh results."""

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
