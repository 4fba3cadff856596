"""Imports point one way, and only blocks and flowgraphs know GNU Radio."""

import ast
import importlib.util
import re

import pytest
from gnuradio import ftn_isac

from support.project import ROOT

PACKAGE = ROOT / "python" / "ftn_isac"
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"bench"},
    {"flowgraphs", "studies"},
    {"blocks"},
    {"loop", "plots", "measures", "objectives", "channel_source"},
    {"formats", "hardware"},
    {"mac", "precoding", "channel"},
    {"sensing"},
    {"phy"},
    {"link", "claims"},
    {"checks", "storage", "native", "progress", "__version__"},
    {"advice", "arrays"},
]
WITH_GNU_RADIO = ("blocks", "flowgraphs")
OPENS_DEVICES = "hardware/devices.py"
INTERNALS = {
    *("_impl", "gateway", "block_gateway", "gr_python", "msg_handlers", "set_msg_handler_pybind"),
    *("handle_general_work", "handle_forecast", "to_basic_block", "_post", "pythonapi"),
    *("currentframe", "_getframe", "_current_frames", "f_back", "f_locals"),
    *(f"top_block_{verb}_unlocked" for verb in ("start", "stop", "wait", "run", "unlock")),
}
GONE_IN_3_11 = {"detail", "set_detail", "block_detail"}
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def imports_of(module):
    package = ".".join(["ftn_isac", *module.parts[:-1]])
    for node in ast.walk(ast.parse((PACKAGE / module).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    wrong = []
    for module in MODULES:
        own = module.parts[0].removesuffix(".py")
        for name in imports_of(module):
            top, part = [*name.split("."), ""][:2]
            upward = top == "ftn_isac" and part != own and DEPTH[part] <= DEPTH[own]
            allowed = own in WITH_GNU_RADIO or str(module) == OPENS_DEVICES
            if upward or (top in ("gnuradio", "pmt", "PyQt5") and not allowed):
                wrong.append(f"{module} imports {name}")
    assert wrong == []


def test_no_module_hides_a_public_name():
    """Importing a submodule sets the package's attribute of that name."""
    modules = {module.parts[0].removesuffix(".py") for module in MODULES}
    assert modules & set(dir(ftn_isac)) == {"measures", "objectives"}  # Those are the modules.


def test_no_test_imports_another():
    sources = {path: path.read_text() for path in (ROOT / "tests").rglob("*.py")}
    another = re.compile(r"^\s*(from|import) [\w.]*\b(test|qa)_", re.MULTILINE)
    assert [path.name for path, text in sources.items() if another.search(text)] == []


def names_in(module):
    """Attributes, methods, imported names, and strings that getattr could take."""
    fields = {ast.Attribute: "attr", ast.FunctionDef: "name", ast.alias: "name"}
    fields[ast.Constant] = "value"
    nodes = ast.walk(ast.parse((PACKAGE / module).read_text()))
    return {getattr(node, fields[type(node)]) for node in nodes if type(node) in fields}


def test_one_file_touches_the_internals_of_gnu_radio():
    names = {str(m): names_in(m) for m in MODULES if m.parts[0] in WITH_GNU_RADIO}
    assert [module for module in names if names[module] & INTERNALS] == [
        "blocks/runtime/internals.py"
    ]
    assert [module for module in names if names[module] & GONE_IN_3_11] == []


@pytest.mark.parametrize("name", dir(ftn_isac))
def test_every_public_name_loads_and_is_documented(name):
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert getattr(ftn_isac, name).__doc__ and name in manual
