"""The docs' examples run, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def python_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.filterwarnings("ignore::tailcast.TailcastWarning")
def test_the_python_walk_through(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(python_of("docs/python.md"), names := {})
    assert names["report"].totals["cvar"] > names["report"].totals["var"] > 0
    assert (tmp_path / "backtest.html").exists()


def test_the_example_model_keeps_the_contract(tmp_path):
    (tmp_path / "example.py").write_text(python_of("docs/adding-a-model.md"))
    program = (
        f"import sys, pytest; sys.path.append({str(tmp_path)!r}); import example, tailcast.models.catalogue as c;"
        "c.MODELS['arch1'] = example.MODELS[0];"
        "sys.exit(pytest.main(['-q', '-n0', 'tests/engine/models/test_contract.py', '-k', 'arch1']))"
    )
    run = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
