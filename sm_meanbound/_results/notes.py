"""What summaries, plots and warnings say about a method."""

from collections.abc import Sequence

from .._entry_points import warn
from .._inference.grid import Grid


def for_summary(grids: Sequence[Grid]) -> list[str]:
    notes = []
    if any(grid.improvable for grid in grids):
        notes.append('method="gaffke" is never wider; its proof is a 2026 preprint.')
    if any(grid.clustered for grid in grids):
        notes.append("nobs counts clusters. Each cluster counts once, whatever its size.")
    return notes


def two_sample_facts(grid: Grid, side_alpha: float, combine: str) -> list[dict[str, str]]:
    """For each column, the header's entries on how its tails are computed."""
    facts = grid.facts(side_alpha, tails=True)
    return [each | {"Method": "gaffke, pooled"} for each in facts] if combine == "pooled" else facts


def with_proof(facts: dict[str, str], how: str) -> dict[str, str]:
    """`facts`, with `how` the groups are compared and the status of the method's proof."""
    method = facts["Method"] + {"pooled": "", "fisher": ", Fisher", "paired": ", paired"}[how]
    proof = "2026 preprint" if method.startswith("gaffke") else "peer reviewed"
    return {"Method": method, "Proof": proof} | {k: v for k, v in facts.items() if k != "Method"}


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
