"""The code in the manual runs, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest
import yaml
from gnuradio import ftn_isac
from gnuradio.ftn_isac.cli.main import parse

from support.project import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if fenced(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_runs(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(fenced(page, "python")))
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, timeout=100
    )
    assert done.returncode == 0, done.stderr


def test_the_tutorial_runs(tmp_path):
    line = [sys.executable, ROOT / "examples" / "tutorial.py"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0 and "5. one track" in done.stdout, done.stderr


@pages_with("toml")
def test_link_files_load(page, tmp_path):
    for text in fenced(page, "toml"):
        (tmp_path / "a.toml").write_text(text)
        assert ftn_isac.load_link(tmp_path / "a.toml").n_users == tomllib.loads(text)["n_users"]


@pages_with("sh")
def test_commands_exist_and_their_flags_parse(page):
    for line in "".join(fenced(page, "sh")).replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True) or [""]
        if program.endswith("ftn-isac"):
            assert parse(words)[0].command == words[0]
        assert not program.startswith("scripts/") or (ROOT / program).exists()
        assert set(re.findall(r"\bftn_isac_[a-z0-9_]+", line)) <= set(EXAMPLES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", one.lower().replace(" ", "-")) for one in headings
            ]
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


def test_git_ignores_no_script_that_the_manual_shows():
    """Companion's generated programs are ignored, and lie among them."""
    scripts = re.findall(r"examples/\w+\.py", "".join(page.read_text() for page in PAGES))
    line = ["git", "check-ignore", "--no-index", *scripts]
    assert scripts and subprocess.run(line, cwd=ROOT, capture_output=True, text=True).stdout == ""


def test_the_citation_is_for_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == ftn_isac.__version__
