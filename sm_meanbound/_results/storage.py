"""What a results object puts in a pickle.

Pickles from every release must keep loading. So the state holds no object of the inner layers, only
arrays and the public arguments that rebuild them, and it carries a format number: a change of
layout raises the number and adds a migration to `unpack`.
"""

from typing import Any

from .._inference.samples import Samples
from .._inference.support import parse_support
from .._methods import Choice

FORMAT = 1


def pack(attributes: dict[str, Any]) -> dict[str, Any]:
    columns = [
        (column.values, column.counts, column.sizes, column.support.argument, column.common)
        for column in attributes["_columns"]
    ]
    plain = {**attributes, "_columns": columns, "_choice": attributes["_choice"].options}
    return {"format": FORMAT, "attributes": plain}


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    if state["format"] > FORMAT:
        raise ValueError(
            f"This pickle has format {state['format']}, but the latest known is {FORMAT}. "
            "Upgrade sm_meanbound."
        )
    plain = state["attributes"]
    columns = [
        Samples(values, counts, sizes, parse_support(support), common)
        for values, counts, sizes, support, common in plain["_columns"]
    ]
    return {**plain, "_columns": columns, "_choice": Choice(**plain["_choice"])}
