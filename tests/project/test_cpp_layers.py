"""The bindings see only the kernels' entries, the kernels know no Python, and SIMD has one home."""

import re

from support.project import ROOT

LIB, INCLUDE = ROOT / "lib", ROOT / "include"
BINDINGS, SIMD = LIB / "bindings", LIB / "simd"


def sources(folder):
    found = sorted(path for path in folder.rglob("*") if path.suffix in (".h", ".cc"))
    assert found
    return found


def includes(path):
    """The names in quotes, and those in angle brackets."""
    text = path.read_text()
    return re.findall(r'#include "(.+)"', text), re.findall(r"#include <(.+)>", text)


def holding(pattern, paths):
    return [str(path.relative_to(ROOT)) for path in paths if re.search(pattern, path.read_text())]


def test_a_binding_includes_nothing_else_of_lib():
    own = {path.name for path in BINDINGS.iterdir()}
    for path in sources(BINDINGS):
        quoted, bracketed = includes(path)
        assert set(quoted) <= own, path
        assert not [name for name in bracketed if ".." in name or (LIB / name).is_file()], path


def test_an_entry_includes_only_entries_and_the_standard_library():
    for path in sources(INCLUDE):
        quoted, bracketed = includes(path)
        assert not quoted, path
        assert all((INCLUDE / name).is_file() for name in bracketed if "." in name), path


def test_only_the_bindings_know_python():
    kernels = [path for path in sources(LIB) + sources(INCLUDE) if path.parent != BINDINGS]
    assert not holding(r"pybind11|Python\.h|\bpy::|bindings/", kernels)


def test_vector_types_and_the_choice_of_code_are_in_one_folder():
    others = [path for path in sources(LIB) if path.parent != SIMD]
    assert not holding(r'vector_size|target\("|__builtin_cpu_supports|copies::', others)
