"""ftn-isac doctor: checks an installation, and gives the cure for what fails. It opens no radio.

It has to run whatever is broken, so it imports the standard library alone.
"""

from __future__ import annotations

import argparse
import importlib.util
import json
import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from ..hardware import drivers
from . import cures
from .grc import companion_finds, data_folder
from .probe import Unwell, answer, ask

PACKAGE = __package__.rpartition(".")[0]
NEEDED = ("threadpoolctl", "tqdm")
OPTIONAL = {
    "clarabel": ("clarabel", "the paper's solvers with PDIP"),
    "osqp": ("osqp", "the paper's solvers with BPS"),
    "sigmf": ("sigmf", "recording"),
    "h5py": ("h5py", "MATLAB v7.3 files"),
    "matplotlib": ("matplotlib.figure", "figures"),
    "pyqtgraph": ("pyqtgraph", "the radar display"),
    "pyzmq": ("zmq", "reports between processes"),
    "PyQt5": ("PyQt5.QtWidgets", "the displays"),
    "joblib": ("joblib", "studies"),
    "scikit-rf": ("skrf", "Touchstone files"),
    "distributed": ("distributed", "studies on a Dask cluster"),
}
"""By pip's name: the module to import, and what it is for."""
FOR_BLOCKS = ("pyzmq", "PyQt5", "pyqtgraph")
OLDEST = {"numpy": "1.24", "scipy": "1.10", "clarabel": "0.10", "osqp": "1.1", "sigmf": "1.2.9"}
"""The floors of pyproject.toml, which CMake and the Debian package do not enforce."""

NUMPY = "import numpy; numpy.linalg.inv(numpy.eye(2)); print(numpy.__version__)"
SCIPY = "import scipy.fft, scipy.linalg, scipy.special, scipy.sparse; print(scipy.__version__)"
GNU_RADIO = "from gnuradio import gr; print(gr.version())"
KERNEL = f"from {PACKAGE}._kernel import instruction_set; print(instruction_set())"
MATHEMATICS = f"""
import numpy as np
from {PACKAGE} import Link, Precoder, constellation, load_channel
link = Link(block_len=64)
symbols = np.random.default_rng(0).choice(constellation("qpsk"), (link.n_users, link.block_len))
block = Precoder(link, load_channel(link, seed=0), tap_spacing="sample")(symbols)
assert block.status == "ok", f"a block has a margin of only {{block.sinr_db:.1f}} dB"
print("a block was precoded, and keeps its margin")"""
SHORT_LINK = f"""
import json, sys, time
from {PACKAGE} import Link, load_channel
from {PACKAGE}.flowgraphs.closed_loop import ClosedLoop
from {PACKAGE}.flowgraphs.runner import run_flowgraph
link, seed = Link(**json.loads(sys.argv[1])), int(sys.argv[2])
loop, end = ClosedLoop(link, load_channel(link, seed=seed), None, seed=seed), time.monotonic() + 2
tally = loop.tally
over = lambda: time.monotonic() > end and (tally.delivered or tally.frames > 20)
run_flowgraph(loop.flowgraph, lambda: 0, 1, "run", False, over)
if tally.corrupt or not tally.delivered:
    sys.exit(f"{{tally.delivered}} packets arrived and {{tally.corrupt}} were corrupt")
print(tally.delivered, "packets in two seconds")"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""
    parser.epilog = "The link's flags (see ftn-isac link --help) choose the link that is tried."


class _Examination:
    """The checks so far, by name. One that rests on a failed one is skipped, and has no cure."""

    def __init__(self) -> None:
        self.checks: dict[str, dict[str, str]] = {}

    def check(
        self,
        name: str,
        look: Callable[[], str],
        cure: Callable[[Unwell], str],
        needs: tuple[str, ...] = (),
        optional_for: str = "",
    ) -> None:
        state, remedy = "ok", ""
        if lacking := [need for need in needs if not self.passed(need)]:
            state, found = "skipped", f"it needs {lacking[0]}"
        else:
            try:
                found = look()
            except Unwell as fault:
                state, found, remedy = "FAILED", str(fault), cure(fault)
                if optional_for:
                    state, found = "absent", f"only for {optional_for} ({fault})"
        self.checks[name] = {"name": name, "state": state, "found": found, "cure": remedy}

    def passed(self, name: str) -> bool:
        return self.checks[name]["state"] == "ok"


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]


def _version(package: str, program: str) -> str:
    version = ask(program)
    if package in OLDEST and [] < _numbers(version) < _numbers(OLDEST[package]):
        raise Unwell(f"{version} is older than {OLDEST[package]}")
    return version


def _has_gnu_radio() -> bool:
    return importlib.util.find_spec("gnuradio.gr") is not None


def _numpy() -> str:
    ours, folders = _version("numpy", NUMPY), cures.copies("numpy")
    if not _has_gnu_radio():
        return ours
    theirs = cures.with_system_copies(f"{GNU_RADIO}; {NUMPY}") if len(folders) > 1 else None
    if theirs and _numbers(ours)[:1] != _numbers(theirs)[:1]:
        raise Unwell(f"{ours} in {folders[0]} hides GNU Radio's own {theirs}")
    if _numbers(ours) >= [2]:
        try:
            ask(GNU_RADIO)
        except Unwell as fault:
            if "NumPy 1.x" in fault.details:
                raise Unwell(f"{ours} is too new for this GNU Radio", fault.details) from None
    return ours


def _back_to_the_system() -> str | None:
    proof = "; ".join([NUMPY, SCIPY, *[GNU_RADIO] * _has_gnu_radio()])
    return cures.uncover(cures.BUILT_FOR_NUMPY, proof)


def _numpy_cure(fault: Unwell) -> str:
    too_new = "NumPy 1.x" in fault.details
    return _back_to_the_system() or (cures.older_numpy() if too_new else cures.reinstall("numpy"))


def _gnu_radio() -> str:
    if not _has_gnu_radio():
        raise Unwell("this Python has none")
    if _numbers(version := ask(GNU_RADIO))[:2] != [3, 10]:
        raise Unwell(f"version {version} is not 3.10")
    return version


def _gnu_radio_cure(fault: Unwell) -> str:
    if not _has_gnu_radio():
        return cures.get_gnu_radio()
    return _back_to_the_system() or cures.apt("--reinstall", "gnuradio")


def _block_path() -> str:
    try:
        folder = data_folder("grc")
    except RuntimeError as error:
        raise Unwell(str(error)) from None
    if companion_finds(folder):
        return f"{folder}, which Companion finds"
    return f"{folder}; start Companion with ftn-isac grc, which adds it"


def _simulated_radio() -> str:
    if not any((cures.PACKAGE_FOLDER / "simulated_radio").glob("*.so")):
        raise Unwell("not built")
    return "built"


def _present(is_there: Callable[[], bool]) -> str:
    if not is_there():
        raise Unwell("not installed")
    return "installed"


def _check_drivers(exam: _Examination) -> None:
    bridge, firmware = drivers.has_soapy_bridge, drivers.has_b2xx_firmware
    for name, is_there, cure, use in (
        ("uhd-soapysdr", bridge, cures.apt("uhd-soapysdr"), "rehearsing a USRP"),
        ("B210 firmware", firmware, drivers.GET_FIRMWARE, "a B200 or a B210"),
    ):
        exam.check(name, partial(_present, is_there), partial(_given, cure), (), use)
    found = ", ".join(filter(drivers.has_soapy_module, drivers.SOAPY_MODULES))
    exam.check("SoapySDR drivers", lambda: found or "none; docs/hardware.md names them", str)


def _given(cure: str, fault: Unwell) -> str:
    return cure


def _same_numpy(exam: _Examination) -> list[str]:
    """The requirement that keeps pip from replacing NumPy, where GNU Radio depends on it."""
    return [f"numpy=={exam.checks['NumPy']['found']}"] * _has_gnu_radio()


def _check_package(exam: _Examination, package: str, module: str, optional_for: str = "") -> None:
    top = module.partition(".")[0]
    program = f"import {module}; print(getattr({top}, '__version__', 'present'))"

    def cure(fault: Unwell) -> str:
        hidden = cures.uncover((package,), program) if package in cures.BUILT_FOR_NUMPY else None
        return hidden or cures.install(package, *_same_numpy(exam))

    needs = ("NumPy", "SciPy", *["GNU Radio"] * (package in FOR_BLOCKS))
    exam.check(package, partial(_version, package, program), cure, needs, optional_for)


def _examine(fields: dict[str, Any], seed: int) -> _Examination:
    exam = _Examination()
    check, again = exam.check, "install gr-ftn_isac again"

    def scipy_cure(fault: Unwell) -> str:
        return _back_to_the_system() or cures.reinstall("scipy", *_same_numpy(exam))

    check("interpreter", lambda: f"Python {sys.version.split()[0]}, {sys.executable}", str)
    check("NumPy", _numpy, _numpy_cure)
    check("SciPy", partial(_version, "scipy", SCIPY), scipy_cure, ("NumPy",))
    check("kernel", partial(ask, KERNEL), lambda _: cures.get_kernel())
    for package in NEEDED:
        _check_package(exam, package, package)
    maths = ("NumPy", "SciPy", "kernel", *NEEDED)
    check("mathematics", partial(ask, MATHEMATICS), lambda _: again, maths)
    check("GNU Radio", _gnu_radio, _gnu_radio_cure, ("NumPy",) * _has_gnu_radio())
    check("Companion's blocks", _block_path, lambda _: again, ("GNU Radio",))
    for package, (module, use) in OPTIONAL.items():
        _check_package(exam, package, module, use)
    rebuild = f"{cures.apt('libsoapysdr-dev')}  # then build again"
    check("simulated radio", _simulated_radio, lambda _: rebuild, (), "ftn-isac rehearse")
    _check_drivers(exam)
    cure = "cure what failed above, if anything; ftn-isac link with the same flags says more"
    loop = partial(ask, SHORT_LINK, json.dumps(fields), str(seed))
    check("closed loop", loop, lambda _: cure, ("GNU Radio", "SciPy"))
    return exam


def _verdict(exam: _Examination, failed: bool) -> str:
    if not failed:
        return "The installation works."
    if not exam.passed("mathematics"):
        return "Run the command under each FAILED line, then ftn-isac doctor again."
    fine = "The mathematics is fine: Link, Precoder and ftn-isac study work."
    if _has_gnu_radio():
        return f"{fine} For the rest, follow the cure under each FAILED line."
    return f"{fine} Only the blocks, and the commands that run a flowgraph, need GNU Radio."


def _link_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The link's flags are parsed only if some are given, since they need NumPy."""
    if "link" not in args:
        return {}
    from ..formats.link_file import link_fields
    from .flags.link import link_from

    link = link_from(args)
    if answer(SCIPY):  # Without it, the link is not tried.
        from ..phy.frame import frame_of

        frame_of(link)
    return link_fields(link)


def run(args: argparse.Namespace) -> dict[str, Any]:
    exam = _examine(_link_fields(args), args.seed)
    checks = list(exam.checks.values())
    failed = any(check["state"] == "FAILED" for check in checks)
    return {"checks": checks, "verdict": _verdict(exam, failed), "failed": failed}


def summary(result: dict[str, Any]) -> str:
    lines = []
    for check in result["checks"]:
        lines.append("{state:<7} {name:<19} {found}".format(**check))
        lines += [f"{'':<27} -> {check['cure']}"] * bool(check["cure"])
    return "\n".join([*lines, "", result["verdict"]])
