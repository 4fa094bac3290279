"""`compare_groups`: from a long table to guaranteed comparisons of its groups."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd

from ..._checks import check_choice, check_flag
from ..._entry_points import entry_point, public
from ..._inference.grid import Grid
from ..._inference.independent import check_combine
from ..._inference.ratio import check_ratio
from ..._inference.support import SupportArgument
from ..._methods import Choice
from ..._read import long_table
from ..._read.foreign import library_of
from ..._typing import Ints
from ..classes import pairwise
from .comparisons import CompareGroupsBounded, Design


def _choose_pairs(
    control: Hashable, by: Any, n_columns: int, groups: pd.Index
) -> tuple[Ints, Ints]:
    if len(groups) < 2:
        raise ValueError(
            f"A comparison needs two groups or more, but by={by!r} has only {groups.tolist()}. "
            "For one group's mean use conf_int."
        )
    first, second = pairwise.choose_pairs(groups, control, n_columns)
    return (second, first) if control is None else (first, second)


@public
@entry_point
def compare_groups(
    data: Any,
    y: Any,
    by: Any,
    *,
    support: SupportArgument = None,
    control: Hashable = None,
    compare: str = "diff",
    cluster: Any = None,
    paired: bool = False,
    weights: Any = None,
    simultaneous: bool = False,
    correction: str | None = "holm",
    method: str = "gaffke",
    **options: Any,
) -> CompareGroupsBounded:
    """Compare the means of groups, with a guarantee at every size and close to a t-test's power.

    The default pools both groups in Gaffke's test. Its proof is a 2026 preprint [1]_.

    Parameters
    ----------
    data : DataFrame or Table
        A pandas, polars or Dask frame, or an Arrow table, with a row for each observation. A Dask
        frame is computed at once.
    y : label or list of labels
        The columns to compare. Missing values are skipped, column by column.
    by : label or list of labels
        The columns that define the groups. Rows with a missing key are left out.
    support : tuple, set or dict
        The values that could have been observed, as in `DescrStatsBounded`.
    control : label, optional
        The group that every other is compared with. By default all pairs are compared: the later
        group with the earlier, which is the sign of statsmodels' ``pairwise_tukeyhsd``.
    compare : {"diff", "ratio"}
        The difference of the means, or their ratio. A ratio needs a support that starts at 0 or
        above, and Gaffke's method.
    cluster : label or array_like, optional
        The independent unit that each row belongs to, as in `DescrStatsBounded`.
    paired : bool
        Whether each cluster's mean in one group is matched with its mean in the other. Clusters
        that lack either are left out. It needs `cluster`.
    weights : label or array_like, optional
        Whole-number frequency weights.
    simultaneous : bool
        Whether all the intervals must hold together (Bonferroni), rather than each on its own.
    correction : str or None
        How statsmodels' ``multipletests`` adjusts the p-values, over all pairs and columns. Only
        "holm", "bonferroni" and "fdr_by" keep a guarantee. None adjusts nothing.
    method : str
        As in `DescrStatsBounded`, but "gaffke" by default.
    **options
        `combine`, as in `CompareMeansBounded`: by default "pooled" for Gaffke's method and "fisher"
        for the others. Also `missing`, and the method's options.

    Returns
    -------
    CompareGroupsBounded

    References
    ----------
    .. [1] N. Vlassis and P. S. Thomas, "An Exact Distribution-Free Test for Means of Nonnegative
       Random Variables", arXiv 2607.08415, 2026.

    Examples
    --------
    >>> import pandas as pd
    >>> import sm_meanbound as mb
    >>> df = pd.DataFrame({"arm": ["old", "new"] * 8, "score": [2, 9, 4, 8, 1, 10, 3, 9] * 2})
    >>> mb.compare_groups(df, "score", "arm", support=(0, 10), control="old").conf_int().round(1)
               lower  upper
    new - old    1.6    7.9
    """
    check_choice("compare", compare, ("diff", "ratio"))
    simultaneous, paired = check_flag("simultaneous", simultaneous), check_flag("paired", paired)
    if paired and cluster is None:
        raise ValueError(
            "paired=True needs cluster: the column that says which rows are the same unit, such "
            "as cluster='question'."
        )
    pairwise.check_correction("correction", correction)
    combine = options.pop("combine", "pooled" if method == "gaffke" else "fisher")
    reading = {"support": support, "weights": weights, "cluster": cluster}
    reading["missing"] = options.pop("missing", None)
    choice = Choice(method=method, **options)
    check_combine(combine, choice)

    names = long_table.read_names("y", y)
    choose = partial(_choose_pairs, control, by, len(names))
    request = long_table.Request(names, long_table.read_names("by", by), paired, choose, reading)
    if library_of(data) == "dask":
        from ..._read.distributed_table import read_distributed_table

        found = read_distributed_table(data, request)
    else:
        found = long_table.read_long_table(data, request)

    long_table.check_matches(found)
    for column in found.columns:
        column.support.require_an_end()
    grid = Grid(found.columns, names, choice, simultaneous, found.n_rows, cluster is not None)
    for column in grid.columns if compare == "ratio" else ():
        check_ratio(column.support, choice)
    nested = isinstance(y, list | pd.Index)
    design = Design(found.groups, found.pairs, nested, compare, combine, correction, found.matched)
    return CompareGroupsBounded(grid, design)
