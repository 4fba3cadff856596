"""The command says something useful whatever is broken. scripts/test-installs breaks real NumPy."""

import json
import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac.cli import doctor
from gnuradio.ftn_isac.native import kernel

from support.project import ROOT, command

FAULTS = {
    "numpy": "import os; os.abort()",
    "scipy": "raise ValueError('numpy.dtype size changed')",
}


def broken(folder, package):
    (folder / package).mkdir()
    (folder / package / "__init__.py").write_text(FAULTS[package])
    return {"env": {**os.environ, "PYTHONPATH": str(folder)}}


def checks_of(done):
    return {check["name"]: check for check in json.loads(done.stdout)["checks"]}


def test_help_version_and_doctor_need_no_numpy(tmp_path):
    where = broken(tmp_path, "numpy")
    assert ftn_isac.__version__ in command("--version", **where).stdout
    assert "doctor" in command("--help", **where).stdout
    assert "--json" in command("doctor", "--help", **where).stdout
    done = command("doctor", "--json", **where)
    checks = checks_of(done)
    assert (done.returncode, done.stderr) == (1, "")
    assert [name for name in checks if checks[name]["state"] == "FAILED"] == ["NumPy"]
    assert checks["NumPy"]["cure"].startswith("unset PYTHONPATH")
    assert "crashes" in checks["NumPy"]["found"]


def test_other_commands_point_to_the_doctor(tmp_path):
    where = broken(tmp_path, "scipy")
    done = command("simulate", **where)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "dtype size changed" in done.stderr and "ftn-isac doctor" in done.stderr
    done = command("link", "--help", **where)
    assert done.returncode == 0 and "ftn-isac doctor" in " ".join(done.stdout.split())


def test_the_cure_removes_all_that_came_with_a_new_numpy(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", tmp_path],
        check=True,
    )
    (site,) = tmp_path.glob("lib/*/site-packages")
    (site / "gnuradio").mkdir()
    (site / "gnuradio" / "ftn_isac").symlink_to(ROOT / "python" / "ftn_isac")
    for package in ("numpy", "scipy", "matplotlib"):
        (site / package).mkdir()
        (site / package / "__init__.py").write_text("raise ImportError('for another NumPy')")
    line = [python := tmp_path / "bin" / "python", "-m", "gnuradio.ftn_isac", "doctor", "--json"]
    cure = checks_of(subprocess.run(line, capture_output=True, timeout=100))["NumPy"]["cure"]
    assert cure == f"{python} -m pip uninstall -y numpy scipy matplotlib"


def test_without_gnu_radio_the_mathematics_is_fine(monkeypatch):
    monkeypatch.setattr(doctor, "_has_gnu_radio", lambda: False)
    monkeypatch.setattr(doctor, "OPTIONAL", {})
    result = doctor.run(doctor.argparse.Namespace(seed=0))
    states = {check["name"]: check["state"] for check in result["checks"]}
    assert [name for name in states if states[name] == "FAILED"] == ["GNU Radio"]
    assert (states["mathematics"], states["closed loop"]) == ("ok", "skipped")
    assert "The mathematics is fine" in doctor.summary(result)


def test_a_kernel_older_than_the_python_says_to_build_again():
    with pytest.raises(AttributeError, match=r"no new_function.*scripts/setup"):
        kernel().new_function()


def test_the_doctor_knows_the_floors():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert dict(need.split(">=") for need in needs if ">=" in need) == doctor.OLDEST
    with pytest.raises(doctor.Unwell, match=r"1\.0\.5 is older than 1\.1"):
        doctor._version("osqp", "print('1.0.5')")


def test_setup_refuses_an_old_python_before_it_does_anything(tmp_path):
    (tmp_path / "scripts").mkdir()
    setup, old = shutil.copy(ROOT / "scripts" / "setup", tmp_path / "scripts"), tmp_path / "python"
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.10.12\n')
    old.chmod(0o755)
    environment = {**os.environ, "PYTHON": str(old)}
    done = subprocess.run([setup], env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and not (tmp_path / ".venv").exists()
    assert done.stderr.startswith(
        f"setup: Python 3.11 or later is needed, and {old} is Python 3.10"
    )
