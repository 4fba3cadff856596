"""The shell commands that mend an installation, worked out for the Python that is running.

Most faults come from pip putting a newer NumPy in front of the one that GNU Radio was built for.
Packages installed since then need that newer NumPy, so they have to go with it.
"""

from __future__ import annotations

import json
import os
import shlex
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path

from .probe import answer

BUILT_FOR_NUMPY = ("numpy", "scipy", "matplotlib", "contourpy", "h5py")
"""NumPy, and the packages of ours that work with only some of its versions."""
DEBIAN_NAMES = {
    **{name: f"python3-{name}" for name in (*BUILT_FOR_NUMPY, "joblib", "threadpoolctl", "tqdm")},
    "pyzmq": "python3-zmq",
    "PyQt5": "python3-pyqt5",
    "pyqtgraph": "python3-pyqtgraph",
}
DEBIAN_PYTHON, DEBIAN_FOLDER = "/usr/bin/python3", Path("/usr/lib/python3/dist-packages")
PACKAGE_FOLDER = Path(__file__).resolve().parents[1]
IN_ENVIRONMENT = sys.prefix != sys.base_prefix
BASE_PYTHON = str(Path(sys.base_prefix) / "bin" / f"python3.{sys.version_info.minor}")


@cache
def _search_path() -> list[Path]:
    folders = json.loads(answer("import json, sys; print(json.dumps(sys.path))") or "[]")
    return list(dict.fromkeys(Path(folder).resolve() for folder in folders))


def copies(module: str) -> list[Path]:
    """The folders that hold a module. The first copy is imported, and hides the others."""
    names = (f"{module}/__init__.py", f"{module}.py")
    return [path for path in _search_path() if any(os.path.exists(path / name) for name in names)]


def with_system_copies(program: str) -> str | None:
    """What a program prints once nothing hides the system's NumPy and its like; None on failure."""
    last = [str(folder) for name in BUILT_FOR_NUMPY for folder in copies(name)[-1:]]
    last.sort(key=lambda folder: _search_path().index(Path(folder)), reverse=True)
    return answer(f"import sys; sys.path[:0] = {last!r}\n{program}")


def _managed_by_apt() -> bool:
    return (Path(sysconfig.get_path("stdlib")) / "EXTERNALLY-MANAGED").exists()


def apt(*words: str) -> str:
    """The command that installs Debian packages."""
    return shlex.join([*["sudo"] * bool(os.geteuid()), "apt", "install", *words])


def _pip(*words: str, python: str = sys.executable) -> str:
    return shlex.join([python, "-m", "pip", *words])


def _removal(folder: Path, names: list[str]) -> str:
    def among(folders: list[str]) -> bool:
        return folder in [Path(one).resolve() for one in folders]

    if IN_ENVIRONMENT and among(site.getsitepackages([sys.prefix])):
        return _pip("uninstall", "-y", *names)
    if among([site.getusersitepackages(), *site.getsitepackages([sys.base_prefix])]):
        # The option that let pip put them there is needed to take them out.
        force = ["--break-system-packages"] * _managed_by_apt()
        sudo = "" if os.access(folder, os.W_OK) else "sudo "
        return sudo + _pip("uninstall", "-y", *names, *force, python=BASE_PYTHON)
    given = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    kept = os.pathsep.join(one for one in given if Path(one).resolve() != folder)
    return f"export PYTHONPATH={shlex.quote(kept)}" if kept else "unset PYTHONPATH"


def uncover(names: tuple[str, ...], proof: str) -> str | None:
    """Remove the copies of these packages that hide others, if the program `proof` then runs."""
    removals = [
        _removal(folder, hiding)
        for folder in _search_path()
        if (hiding := [name for name in names if folder in copies(name)[:-1]])
    ]
    return " && ".join(removals) if removals and with_system_copies(proof) is not None else None


def install(package: str, *others: str) -> str:
    """Install a package, or a newer one; `others` are requirements to go with it."""
    wanted = [package, *others, "--upgrade"]
    if IN_ENVIRONMENT or not _managed_by_apt():
        return _pip("install", *wanted)
    if package in DEBIAN_NAMES:
        return apt("--reinstall", DEBIAN_NAMES[package])
    python = str(Path.home() / "ftn/bin/python")
    return (
        f"{_new_environment(sys.executable)} && {_pip('install', *wanted, python=python)}"
        f"  # then start ftn-isac as {_own_path()}{shlex.quote(python)} -m gnuradio.ftn_isac"
    )


def _own_path() -> str:
    """What lets another Python find this module, if it lies under a prefix of its own."""
    folder = Path(os.path.abspath(__file__)).parents[3]
    searched = [site.getusersitepackages(), *site.getsitepackages()]
    return "" if str(folder) in searched else f"PYTHONPATH={shlex.quote(str(folder))} "


def reinstall(package: str, *others: str) -> str:
    """Replace a package that is damaged or missing; `others` are requirements to go with it."""
    found = copies(package)
    if found[:1] == [DEBIAN_FOLDER] or (_managed_by_apt() and not IN_ENVIRONMENT):
        return apt("--reinstall", DEBIAN_NAMES[package])
    return _pip("install", "--force-reinstall", package, *others)


def older_numpy() -> str:
    """NumPy 1 and packages that suit it, where there is no system's copy to go back to."""
    return _pip("install", "--upgrade", "numpy<2", *BUILT_FOR_NUMPY[1:])


def _new_environment(python: str, folder: str | Path | None = None) -> str:
    place = str(folder or Path.home() / "ftn")
    return shlex.join([python, "-m", "venv", "--system-site-packages", place])


def get_gnu_radio() -> str:
    """For a Python that has no GNU Radio."""
    found = "import importlib.util as it, sys; sys.exit(not it.find_spec('gnuradio.gr'))"
    if IN_ENVIRONMENT and answer(found, python=BASE_PYTHON) is not None:
        # Making an environment again keeps its packages, and lets it see the system's.
        program = "import importlib.util as it, sys; print(*filter(it.find_spec, sys.argv[1:]))"
        theirs = (answer(program, *BUILT_FOR_NUMPY, python=BASE_PYTHON) or "").split()
        opened = _new_environment(BASE_PYTHON, sys.prefix)
        return f"{opened} && {_pip('uninstall', '-y', *theirs)}" if theirs else opened
    if answer(found, python=DEBIAN_PYTHON) is None:
        return f"{apt('gnuradio')}  # then run ftn-isac doctor again"
    return f"{_new_environment(DEBIAN_PYTHON)}  # then install gr-ftn_isac with ~/ftn/bin/pip"


def get_kernel() -> str:
    """For a kernel that does not load."""
    if (setup := PACKAGE_FOLDER.parents[1] / "scripts/setup").exists():
        return f"rm -f {shlex.quote(str(PACKAGE_FOLDER))}/_kernel.*.so && {shlex.quote(str(setup))}"
    return "install gr-ftn_isac again for this Python; in a checkout, run scripts/setup"
