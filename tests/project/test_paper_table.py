"""The manual's table from the paper to the code is complete, and leads to things that exist."""

import ast
import re

import pytest

from support.project import ROOT

SECTION = (ROOT / "docs" / "signal-model.md").read_text().split("## From the paper to the code")[1]
ROWS = [line.strip("|").split("|") for line in SECTION.splitlines() if line.startswith("| ")][1:]
PAPER, PYTHON, CPP, TEST = 0, 2, 3, 5
FOLDERS = {PYTHON: "python/ftn_isac", CPP: "lib", TEST: "tests"}


def defines(path, name):
    if path.suffix != ".py":
        code = re.sub(r"//.*", "", path.read_text())
        return bool(re.search(rf"class (\w+::)?{name}\b|^[\w :<>]*\b{name}\(", code, re.MULTILINE))
    scope = ast.parse(path.read_text())
    for part in name.split("."):
        scope = next((node for node in scope.body if getattr(node, "name", "") == part), None)
        if scope is None:
            return False
    return True


@pytest.mark.parametrize("column", FOLDERS, ids=FOLDERS.values())
def test_every_file_has_what_the_table_names(column):
    cells = [row[column].strip() for row in ROWS]
    entries = [one for cell in cells if (column, cell) != (CPP, "none") for one in cell.split(", ")]
    places = [entry.strip("`").split(":") for entry in entries]
    folder = ROOT / FOLDERS[column]
    assert places and [place for place in places if not defines(folder / place[0], place[1])] == []


def test_every_equation_proposition_and_algorithm_has_one_row():
    cited = " ".join(row[PAPER] for row in ROWS)
    spans = re.findall(r"\((\d+)\)(?: to \((\d+)\))?", cited)
    equations = [n for first, last in spans for n in range(int(first), int(last or first) + 1)]
    assert sorted(equations) == list(range(1, 82))
    assert sorted(re.findall(r"Proposition (\d)", cited)) == list("123456")
    assert sorted(re.findall(r"Algorithm (\d)", cited)) == list("123")
