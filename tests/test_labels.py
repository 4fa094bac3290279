import pandas as pd
import pytest

import sm_meanbound as mb


def test_columns_named_by_numbers_keep_their_own_keys():
    table = pd.DataFrame({1: [*"aabb"], 0: [*"xxxx"], "y": [1, 2, 3, 4]})
    frame = mb.compare_groups(table, "y", [1, 0], support=(0, 5)).summary_frame()
    assert frame.index.tolist() == ["(b, x) - (a, x)"]


def test_two_samples_that_share_an_id_in_two_types_are_refused():
    first = mb.DescrStatsBounded([1, 2], support=(0, 5), cluster=[7, 8])
    second = mb.DescrStatsBounded([1, 2], support=(0, 5), cluster=["7", "9"])
    with pytest.raises(ValueError, match="7"):
        mb.CompareMeansBounded(first, second)
