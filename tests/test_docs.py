"""The manual's code and its notebook run, and its API pages cover what is public.

`make docs` checks the links.
"""

import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
READMES = [ROOT / folder / "README.md" for folder in (".", "agents", "train")]
PAGES = [*READMES, *sorted(ROOT.glob("docs/*.md"))]
API_PAGES = sorted(ROOT.glob("docs/api/*.rst"))


def code(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.M))


def stray_lines(docstring):
    """Lines that the site would garble: in a list of names, but not of the form `name: text`."""
    lists = re.findall(r"^(?:Args|Arguments|Attributes)\b(.*):\n((?:    .*\n?)+)", docstring, re.M)
    entries = [line for _, text in lists for line in re.findall(r"^    (\S.*)", text, re.M)]
    headings = [rest for rest, _ in lists if rest]
    return headings + [line for line in entries if not re.match(r"\**\w+(, \w+)*: ", line)]


def pictures(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return sum("image/png" in output.get("data", ()) for output in outputs)


@pytest.mark.parametrize("page", list(filter(code, PAGES)), ids=lambda page: page.name)
def test_code_runs(page, tmp_path):
    (tmp_path / "page.py").write_text(code(page))
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_the_tutorial_runs_and_is_stored_with_its_plots(tmp_path, monkeypatch):
    monkeypatch.setenv("LEOENV_RECORDS", str(tmp_path / "records"))
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    stored = pictures(notebook)
    NotebookClient(notebook, timeout=600).execute(cwd=tmp_path)
    assert pictures(notebook) == stored > 0


@pytest.mark.parametrize("page", API_PAGES, ids=lambda page: page.stem)
def test_every_public_name_is_described(page):
    package, text = importlib.import_module(page.stem), page.read_text()
    assert f".. public-api:: {page.stem}\n" in text
    assert f"(api/{page.name})" in (ROOT / "docs" / "reference.md").read_text()
    for name in package.__all__:
        if callable(each := getattr(package, name)):
            # A dataclass with no docstring is given its signature as one.
            assert each.__doc__ and not each.__doc__.startswith(f"{name}("), name
            assert stray_lines(inspect.getdoc(each)) == [], name
        else:
            assert f".. data:: {name}\n" in text, name
