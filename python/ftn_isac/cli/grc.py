"""ftn-isac grc: Companion, started with this interpreter and these blocks."""

from __future__ import annotations

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from ..claims import claim_input, claim_output
from ..storage import check_writable
from .probe import Unwell, ask

BLOCK = "ftn_isac_link.block.yml"
BLOCK_PATHS = """
from gnuradio import gr
from gnuradio.grc.core.Config import Config
print(*Config(version=gr.version(), prefs=gr.prefs()).block_paths, sep=":")"""


def data_folder(name: str) -> Path:
    """Where the block definitions ("grc") or the "examples" are, in a checkout or an install."""
    package = Path(__file__).resolve().parents[1]
    installed = {"grc": "grc/blocks", "examples": "examples/ftn_isac"}[name]
    marker = {"grc": BLOCK, "examples": "ftn_isac_link.grc"}[name]
    shared = [parent / "share/gnuradio" / installed for parent in package.parents]
    for folder in [package.parents[1] / name, *shared]:
        if (folder / marker).exists():
            return folder
    raise RuntimeError(f"the module's {name} folder is missing: install gr-ftn_isac again")


def companion_finds(folder: Path) -> bool:
    """Whether plain Companion loads this folder's blocks, from there or through links.

    Raises Unwell if GNU Radio does not load.
    """
    searched = filter(None, ask(BLOCK_PATHS).strip().split(":"))
    found = (path.resolve() for place in searched for path in Path(place).rglob(BLOCK))
    return (folder / BLOCK).resolve() in found


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FLOWGRAPH", help="a file or an example's name")
    parser.add_argument("--compile", metavar="FOLDER", help="write Python there; open no window")


def _flowgraph(name: str) -> str:
    examples = data_folder("examples")
    for path in (Path(name), examples / f"{name}.grc"):
        if path.is_file():
            return str(path)
    known = ", ".join(sorted(path.stem for path in examples.glob("*.grc")))
    raise ValueError(f"{name} is neither a file nor an example: the examples are {known}")


def _program_name(flowgraph: str) -> str:
    """Companion names a program after its flowgraph's id, which is usually the file's name."""
    from ..checks import optional

    yaml = optional("yaml", "compiling a flowgraph")  # grcc needs it too.
    try:
        return str(yaml.safe_load(Path(flowgraph).read_bytes())["options"]["parameters"]["id"])
    except (OSError, yaml.YAMLError, LookupError, TypeError):  # grcc says what is wrong with it.
        return Path(flowgraph).stem


def _claim_programs(folder: str, flowgraphs: list[str]) -> list[Path]:
    """The files that compiling will write."""
    programs = {file: Path(folder, f"{_program_name(file)}.py") for file in flowgraphs}
    for file, program in programs.items():
        claim_input(file, "the flowgraph")
        claim_output(program, f"the program of {file}")
    return list(programs.values())


def run(args: argparse.Namespace) -> dict[str, Any]:
    name = "grcc" if args.compile else "gnuradio-companion"
    if (program := shutil.which(name)) is None:
        raise RuntimeError(f"{name} is not on PATH: install the gnuradio package")
    if importlib.util.find_spec("gnuradio.gr") is None:
        raise ImportError(
            f"{sys.executable} has no GNU Radio: install the module with GNU Radio's Python"
        )
    files = [_flowgraph(file) for file in args.files]
    if args.compile and not files:
        raise ValueError("--compile has nothing to compile: name a flowgraph")
    if not (args.compile or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise ValueError("there is no display for Companion: set DISPLAY, or use --compile FOLDER")
    output = ["-o", args.compile] if args.compile else []
    programs = _claim_programs(args.compile, files) if args.compile else []
    blocks, environment = data_folder("grc"), dict(os.environ)
    try:
        found = companion_finds(blocks)
    except Unwell as fault:
        raise ImportError(f"GNU Radio does not load ({fault})") from None
    if not found:  # Companion warns of each block that it finds twice.
        folders = filter(None, [str(blocks), os.environ.get("GRC_BLOCKS_PATH")])
        environment["GRC_BLOCKS_PATH"] = os.pathsep.join(folders)
    # Companion runs flowgraphs with the interpreter that started it.
    command = [sys.executable, program, *output, *files]
    status = subprocess.call(command, env=environment)
    if status:  # If the disk has filled, grcc names the flowgraph and not the file that it wrote.
        for path in programs:
            check_writable(path)
    return {"command": command, "blocks_path": str(blocks), "status": status, "failed": status != 0}


def summary(result: dict[str, Any]) -> str:
    return f"{Path(result['command'][1]).name} ended with status {result['status']}"
