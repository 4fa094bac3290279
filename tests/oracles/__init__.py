"""Plain versions of the constructions, to test against. Nothing here imports the package."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
