"""Keep the module paths that pickles of format 1 name."""

import sys
from types import ModuleType
from typing import Any

_MOVED = {
    "accessor": ["MeanBoundAccessor"],
    "compare_methods": ["compare_methods"],
    "descriptive": ["DescrStatsBounded", "ColumnwiseStatsBounded"],
    "functions": ["ucb", "lcb", "conf_int"],
    "grouped": ["GroupedStatsBounded"],
    "results": ["Interval", "TestResult"],
    "simulate": ["simulate", "plot_simulation"],
    "summary": ["Summary"],
    "tables": ["TextTable"],
    "two_samples": ["CompareMeansBounded", "btest_ind", "btest_paired"],
}
_RENAMED = {"ColumnwiseStatsBounded": "DescrStatsBounded", "TextTable": "SummaryTable"}


def register(current: dict[str, Any]) -> None:
    """Answer each old path from `current`. The T classes are still in `_methods.statistics`."""
    package = "sm_meanbound._front"
    sys.modules[package] = ModuleType(package)
    for name, members in _MOVED.items():
        module = sys.modules[f"{package}.{name}"] = ModuleType(f"{package}.{name}")
        vars(module).update({old: current[_RENAMED.get(old, old)] for old in members})
