"""What summaries, plots and warnings say about a method."""

from collections.abc import Sequence

from .._entry_points import warn
from .._inference import one_mean
from .._inference.grid import Grid


def for_summary(grids: Sequence[Grid], weighted: bool = False) -> list[str]:
    notes = []
    if any(grid.improvable for grid in grids):
        notes.append('method="gaffke" is never wider; its proof is a 2026 preprint.')
    if any(grid.clustered for grid in grids):
        each = "by its weight" if weighted else "once, whatever its size"
        notes.append(f"nobs counts clusters. Each cluster counts {each}.")
    return notes


def two_sample_facts(grid: Grid, side_alpha: float, combine: str) -> list[dict[str, str]]:
    """For each column, the header's entries on how its tails are computed."""
    facts = grid.facts(side_alpha, tails=True)
    pooled = {"Method": f"{grid.choice.name}, pooled"} if combine == "pooled" else {}
    return [each | pooled for each in facts]


def with_proof(facts: dict[str, str], grid: Grid, column: int, ways: list[str]) -> dict[str, str]:
    """`facts`, with the `ways` in which cells come together and the status of the proof."""
    name, method = facts["Method"], one_mean.method_for(grid.choice, grid.columns[column].support)
    if "pooled" in ways:  # which is the same for two values
        name, method = grid.choice.name, grid.choice.general
    others = {key: fact for key, fact in facts.items() if key != "Method"}
    return {"Method": ", ".join([name, *ways]), "Proof": method.proof} | others


def method_in(facts: dict[str, str]) -> str:
    """The method in a summary's header, in a few words."""
    return facts["Method"] + (f", T = {facts['T']}" if "T" in facts else "")


def warn_of_weak_default(grids: Sequence[Grid], where: str) -> None:
    """For a comparison of two samples. `where` says which call takes the keyword."""
    if any("method" not in grid.choice.options and grid.improvable for grid in grids):
        warn(
            "The default method has very little power to compare two samples. Pass "
            f'method="gaffke" {where}, which has far more, and whose proof is a 2026 preprint. '
            "Or call compare_groups, which has the most. "
            'Naming any method, "phan" too, silences this warning.'
        )
