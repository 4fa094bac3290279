"""The README, the manual and the examples run, and print what they say they print."""

import re
import subprocess
import sys

import pytest
from matplotlib import pyplot
from oracles import ROOT

import sm_meanbound as mb

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)

#: Arguments, and a line of what each script prints.
EXAMPLES = {
    "quickstart.py": ([], "guaranteed, default 3.08 to 6.24"),
    "survey_ratings.py": ([], "Grades 1-8 13 4.0769 2.2280 5.8268"),
    "two_arms.py": ([], "PSI - usual 14 18 0.4048"),
    "repeated_measures.py": ([], "position 195 65"),
    "comparison_power.py": (["--quick"], "| Welch's t, no guarantee | 1.00x |"),
    "yes_or_no.py": (["--quick"], "| 43% | 0% | 43% |"),
    "design_widths.py": (["--quick"], "| 57 x 200 | 1.0"),
    "importance_weighted.py": ([], "True return of the new policy: 0.758"),
    "custom_t.py": ([], "log-sum-exp 3.16 to 6.19"),
    "reproduce_paper.py": (["--quick"], "no wider than `anderson` | In 18 of 18"),
    "benchmark.py": (["two_samples"], "| Gaffke, two samples of 30 |"),
}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text()], ids=lambda p: p.name
)
def test_python_blocks(page, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, expected in BLOCK.findall(page.read_text()):
        exec(code, namespace)
        assert capsys.readouterr().out.split() == expected.split(), code
    pyplot.close("all")


@pytest.mark.parametrize("name", [path.name for path in sorted((ROOT / "examples").glob("*.py"))])
def test_examples(name, monkeypatch, tmp_path):
    arguments, line = EXAMPLES[name]
    monkeypatch.setenv("MPLBACKEND", "Agg")
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    assert line in " ".join(subprocess.check_output(command, cwd=tmp_path, text=True).split())


def test_the_readme_links_every_page_and_the_reference_has_every_name():
    links = re.findall(r"\]\(([^)]+)\)", PAGES[0].read_text())
    assert all((ROOT / link).exists() for link in links)
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links)
    documented = re.findall(r"auto\w+:: (\w+)(?:\(\))?\n", (ROOT / "docs" / "api.md").read_text())
    assert sorted(documented) == sorted(mb.__all__)
