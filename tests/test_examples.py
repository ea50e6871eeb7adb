import re
import runpy
import sys
from pathlib import Path

import jax
import pytest

ROOT = Path(__file__).parents[1]
ARGUMENTS = {"estimator_studies": ["4"]}  # The fewest replications that exercise it.
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text()
]


@pytest.fixture(autouse=True)
def _as_a_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example"])
    with jax.numpy_dtype_promotion("standard"):
        yield


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example_runs(path, tmp_path, capsys):
    sys.argv += ARGUMENTS.get(path.stem, [])
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out or any(tmp_path.iterdir())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_documented_code_runs(page, capsys):
    runpy.run_path(str(ROOT / "examples/sway_record.py"), run_name="__main__")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {})
    output = capsys.readouterr().out
    assert output
    assert "nan" not in output
