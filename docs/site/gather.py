"""Puts the site's sources into a folder: the written pages, the examples' plots, a reference."""

from __future__ import annotations

import contextlib
import inspect
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml
from gnuradio import ftn_isac
from gnuradio.ftn_isac.cli.main import COMMANDS, parse
from gnuradio.ftn_isac.studies.catalogue import STUDIES
from gnuradio.ftn_isac.studies.study import Study

ROOT = Path(__file__).resolve().parents[2]
PARTS = {
    "Start": "concepts installing first-flowgraph upgrading",
    "Tasks": "python examples channels closed-loop uplink radar studies hardware simulated-radio "
    "recordings",
    "Explanations": "signal-model frame reproducing performance architecture",
    "Reference": "blocks ../reference/names ../reference/blocks ../reference/commands "
    "../reference/studies ftn_isac.sigmf-ext",
}


def fenced(kind: str, *lines: str) -> str:
    return "\n".join([f"````{kind}", *lines, "````\n"])


def table(head: list[str], rows: list[list[Any]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines) if rows else ""


def name_page(name: str) -> str:
    """From the docstrings."""
    thing = getattr(ftn_isac, name)
    kind = (
        "module" if inspect.ismodule(thing) else "class" if inspect.isclass(thing) else "function"
    )
    members = ["   :members:"] * (kind != "function") + ["   :imported-members:"] * (
        kind == "module"
    )
    return f"# {name}\n\n" + fenced(
        "{eval-rst}", f".. auto{kind}:: gnuradio.ftn_isac.{name}", *members
    )


def block_page(block: dict[str, Any]) -> str:
    """From what Companion reads."""
    prose, _, listed = block["documentation"].partition("\nParameters\n")
    defaults = [
        [one["label"], f"`{one['id']}`", f"`{one['default']}`" if one.get("default") else ""]
        for one in block.get("parameters", [])
    ]
    ports = [
        [
            side[:-1],
            f"`{one.get('id') or one.get('label', side[:-4])}`",
            one.get("dtype", "message"),
        ]
        for side in ("inputs", "outputs")
        for one in block.get(side, [])
    ]
    parts = [f"# {block['label']}", f"`{block['id']}`", prose, table(["", "port", "type"], ports)]
    if defaults:
        parts += ["## Parameters", listed, table(["label", "id", "default"], defaults)]
    return "\n\n".join(parts).replace("$", r"\$")


def command_page(name: str) -> str:
    """From the parser."""
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.suppress(SystemExit):
        parse([name, "--help"])
    return f"# ftn-isac {name}\n\n" + fenced("text", said.getvalue())


def study_page(study: Study) -> str:
    """From its class, with its figure."""
    figure = f"docs/figures/{study.name}.png"
    link = ", ".join(f"{name}={value!r}" for name, value in study.fields.items())
    parts = [f"# {study.name}", f"It shows {study.title}.", inspect.cleandoc(study.__doc__ or "")]
    parts += [f"Its link is `Link({link})`.", f"![{study.title}](../../{figure})"]
    return "\n\n".join(parts)


def write_part(folder: Path, title: str, pages: dict[str, str]) -> None:
    folder.mkdir(parents=True)
    entries = []
    for name, text in sorted(pages.items(), key=lambda page: page[0].lower()):
        # Radar and radar must not be one file where letter case does not count.
        stem = f"{name.lower()}-class" if name[0].isupper() else name
        (folder / f"{stem}.md").write_text(text)
        entries.append(f"{folder.name}/{stem}")
    index = f"# {title}\n\n" + fenced("{toctree}", ":maxdepth: 1", *entries)
    folder.with_suffix(".md").write_text(index)


def examples_page(folder: Path) -> str:
    """It runs each script that the page on Python use lists, for its plot."""
    parts, listing = ["# Examples for research"], (ROOT / "docs/python.md").read_text()
    for name, shows in re.findall(r"^\| \[(\w+)\.py\]\(.*\) \| (.*) \|$", listing, re.MULTILINE):
        script, drawn = ROOT / "examples" / f"{name}.py", os.environ | {"MPLBACKEND": "agg"}
        subprocess.run(
            [sys.executable, script], cwd=folder, env=drawn, check=True, stdout=subprocess.DEVNULL
        )
        parts += [f"## {name}.py", f"![{shows}]({name}.png)", fenced("python", script.read_text())]
    return "\n\n".join(parts)


def gather(source: Path) -> None:
    shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("site"))
    shutil.copytree(ROOT / "examples", source / "examples")
    shutil.copy(ROOT / "CITATION.cff", source)
    (source / "docs/examples.md").write_text(examples_page(source / "docs"))
    blocks = [yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.block.yml")]
    reference = source / "reference"
    write_part(
        reference / "names", "Python names", {name: name_page(name) for name in dir(ftn_isac)}
    )
    write_part(
        reference / "blocks", "Companion's blocks", {one["id"]: block_page(one) for one in blocks}
    )
    write_part(reference / "commands", "Commands", {name: command_page(name) for name in COMMANDS})
    write_part(reference / "studies", "Studies", {n: study_page(s) for n, s in STUDIES.items()})
    contents = [
        fenced(
            "{toctree}",
            ":hidden:",
            f":caption: {part}",
            *(os.path.normpath(f"docs/{n}") for n in names.split()),
        )
        for part, names in PARTS.items()
    ]
    (source / "index.md").write_text("\n".join([(ROOT / "README.md").read_text(), *contents]))


if __name__ == "__main__":
    gather(Path(sys.argv[1]))
