"""Running studies: workers, clusters, interruptions and the command's errors."""

import dataclasses
import json
import logging
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.ftn_isac.cli.main import main
from gnuradio.ftn_isac.studies.catalogue import STUDIES
from gnuradio.ftn_isac.studies.engine import cluster, cluster_worker, pool
from gnuradio.ftn_isac.studies.engine.jobs import jobs_of
from gnuradio.ftn_isac.studies.engine.runner import run_study
from gnuradio.ftn_isac.studies.engine.worker import execute

from support.own_study import OwnStudy, in_process

NAME = "channel-error"
STUDY = STUDIES[NAME]
FLAGS = ["study", NAME, "--quick", "--draws", "2", "--block-len", "128"]
SETTINGS = STUDY.settings(quick=True, draws=2, given={"block_len": 128})
TASKS = len(jobs_of(STUDY, SETTINGS))
SMALL = dataclasses.replace(SETTINGS, grid={"solver": ["zf"], "error_db": [-10]})
# The command, which reports its fifth finished task and then waits for a signal.
PAUSED = """
import os, signal, sys
from gnuradio.ftn_isac.cli.main import main
from gnuradio.ftn_isac.studies.engine.journal import Journal

def add(self, key, result, real=Journal.add):
    real(self, key, result)
    if len(self.done) == 5:
        print("paused", file=sys.stderr, flush=True)
        os.read(0, 1)

signal.signal(signal.SIGINT, signal.default_int_handler)
Journal.add = add
sys.exit(main(sys.argv[1:]))
"""
SCRIPT = """
import signal, sys, time
from gnuradio.ftn_isac.studies.engine.pool import local_pool
from gnuradio.ftn_isac.studies.engine.runner import run_study
from gnuradio.ftn_isac.studies.study import Settings, Study

class Mine(Study):
    name = title = "mine"
    summarise = lambda self, settings, rows: rows
    plot = lambda *_: None

    def measure(self, task):
        {measure}
        return [dict(infeasible=False)]

print("began")
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with local_pool(2) as executor:
        run_study(Mine(), Settings(1, dict(a=[1, 2])), sys.argv[1], executor)
except KeyboardInterrupt:
    sys.exit(130)
"""


def table(out):
    return (out / f"{NAME}.csv").read_text()


def study_json(capfd, *words):
    status = main([*map(str, words), "--json"])
    printed = capfd.readouterr()
    assert status == 0, printed.err
    return json.loads(printed.out)


@pytest.fixture(scope="module", autouse=True)
def blank_figures():
    """Drawing takes most of a small run, and the tables are what is compared here."""
    with pytest.MonkeyPatch.context() as patch:
        for study in STUDIES.values():
            patch.setattr(type(study), "plot", lambda *_: None)
        yield


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    out = tmp_path_factory.mktemp("reference")
    with pool.local_pool(1) as executor:
        run_study(STUDY, SETTINGS, out, executor)
    return table(out)


def test_the_result_does_not_depend_on_the_number_of_workers(reference, tmp_path, capfd):
    (report,) = study_json(capfd, *FLAGS, "--workers", 3, "--out", tmp_path)["studies"]
    assert (report["tasks"], report["resumed"]) == (TASKS, 0)
    assert table(tmp_path) == reference


def test_a_dask_cluster_gives_the_same_result(reference, tmp_path, capfd):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as local:
        study_json(capfd, *FLAGS, "--scheduler", local.scheduler_address, "--out", tmp_path)
        assert local.scheduler.n_tasks == TASKS
    assert table(tmp_path) == reference


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_study_resumes_with_nothing_lost(stop, status, reference, tmp_path, capfd):
    line = [sys.executable, "-c", PAUSED, *FLAGS, "--workers", "2", "--out", tmp_path]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        assert any("paused" in text for text in run.stderr)
        run.send_signal(stop)
        # The workers share this pipe, so it ends only when they are gone too.
        assert "Traceback" not in run.stderr.read()
        assert run.wait() == status
    (journal,) = (tmp_path / "journal").iterdir()
    with journal.open("ab") as file:
        file.write(b'{"task": "torn", "res')
    (report,) = study_json(capfd, *FLAGS, "--workers", 1, "--out", tmp_path)["studies"]
    assert report["resumed"] == 5 and table(tmp_path) == reference
    assert len([json.loads(entry) for entry in journal.read_text().splitlines()]) == 1 + TASKS


def test_other_settings_neither_mix_with_old_results_nor_destroy_them(tmp_path):
    run_study(STUDY, SMALL, tmp_path, in_process)
    first = table(tmp_path)
    other = run_study(STUDY, dataclasses.replace(SMALL, seed=1), tmp_path, in_process)
    assert other["resumed"] == 0 and table(tmp_path) != first
    assert [path.read_text() for path in tmp_path.glob("earlier/*.csv")] == [first]
    more = run_study(STUDY, dataclasses.replace(SMALL, draws=3), tmp_path, in_process)
    assert (more["tasks"], more["resumed"]) == (3, 2)


def test_a_users_file_with_an_outputs_name_is_set_aside(tmp_path):
    (tmp_path / f"{STUDY.name}.csv").write_text("mine")
    run_study(STUDY, dataclasses.replace(SMALL, draws=1), tmp_path, in_process)
    assert [path.read_text() for path in tmp_path.glob("earlier/*")] == ["mine"]


def test_a_failed_task_is_named_and_a_solvers_warning_is_kept(tmp_path, monkeypatch):
    def measure(task, real=STUDY.measure):
        logging.getLogger("ftn_isac").warning("it stalled")
        assert task.draw == 0, "no such draw"
        return real(task)

    monkeypatch.setattr(STUDY, "measure", measure)
    with pytest.raises(RuntimeError, match=r"draw 1, .* AssertionError: no such draw"):
        run_study(STUDY, SMALL, tmp_path, in_process)
    report = run_study(STUDY, dataclasses.replace(SMALL, draws=1), tmp_path, in_process)
    assert report["resumed"] == 1 and report["solver_warnings"] == {"it stalled": 1}


def test_a_worker_that_dies_is_reported(tmp_path):
    class Dies(OwnStudy):
        def measure(self, task):
            os.kill(os.getpid(), signal.SIGKILL)

    with pool.local_pool(1) as executor, pytest.raises(RuntimeError, match=r"SIGKILL\(-9\)"):
        run_study(Dies(), Dies.full, tmp_path, executor)


def script(folder, measure):
    """The command for a user's script, which has its own study and no __main__ guard."""
    (folder / "mine.py").write_text(SCRIPT.format(measure=measure))
    return [sys.executable, folder / "mine.py", folder]


def test_a_script_with_its_own_study_runs_once(tmp_path):
    line = script(tmp_path, "print('from a worker')")
    run = subprocess.run(line, capture_output=True, text=True, check=True)
    assert run.stdout == "began\n" and run.stderr.count("from a worker") == 2
    assert (tmp_path / "mine.csv").read_text().split()[1:] == ["1,0,False", "2,0,False"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stop_ends_the_tasks_that_are_running(stop, tmp_path):
    line = script(tmp_path, "print('running', flush=True); time.sleep(1000)")
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, process_group=0) as run:
        assert any("running" in text for text in run.stderr)
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if stop == signal.SIGINT else os.kill)(run.pid, stop)
        assert set(run.stderr.read().split()) <= {"running"}  # It ends once the workers are gone.
        assert run.wait() == (130 if stop == signal.SIGINT else -9)


@pytest.fixture
def sent(monkeypatch):
    """A study, one of its jobs, and the reference that goes with it to a worker."""
    monkeypatch.setattr(cluster_worker, "_differences", {})
    jobs = jobs_of(study := OwnStudy(), study.full)
    return study, next(iter(jobs.values())), cluster_worker.Reference.of(jobs)


def test_a_worker_with_another_revision_is_refused(sent):
    study, job, reference = sent
    assert reference.execute(job) == execute(job)
    study.revision = 2
    assert "revision 2, and not 1" in reference.execute(job)["error"]


def test_a_worker_with_other_numbers_is_refused_unless_it_may_round_otherwise(sent):
    study, job, reference = sent
    study.measure = lambda task: [{"infeasible": False, "x": -1.0}]
    assert "x is -1.0 and not" in reference.execute(job)["error"]
    (warning,) = dataclasses.replace(reference, arithmetic="an abacus").execute(job)["warnings"]
    assert "an abacus" in warning and "x is -1.0 and not" in warning


def test_link_flags_apply_and_a_swept_one_is_stated(tmp_path, capfd, caplog, monkeypatch):
    study = STUDIES["mmse-vs-gamma"]
    grid = {"solver": ["admm"], "tau": [0.9], "sinr_db": [5]}
    monkeypatch.setattr(study, "quick", dataclasses.replace(study.quick, grid=grid))
    words = ["study", study.name, "--quick", "--tau", 0.7, "--n-users", 2, "--out", tmp_path]
    (report,) = study_json(capfd, *words, "--workers", 1)["studies"]
    link = json.loads(Path(report["files"]["json"]).read_text())["link"]
    assert (link["n_users"], link["tau"], report["overruled"]) == (2, 0.9, ["tau"])
    assert "sweeps tau itself" in caplog.text


def test_list_names_every_study(capfd):
    assert main(["study", "list"]) == 0
    assert [line.split()[0] for line in capfd.readouterr().out.splitlines()] == list(STUDIES)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["convergance"], "did you mean 'convergence'"),
        ([NAME, "--draws", "0"], "draws=0"),
        ([NAME, "--workers", "0"], "workers=0"),
        ([NAME, "--workers", "2", "--scheduler", "x"], "not allowed with"),
        ([NAME, "--scheduler", " "], "is empty"),
        ([NAME, "--out", os.devnull], "cannot be written"),
    ],
)
def test_bad_input_gives_one_line(words, cause, capfd):
    assert main(["study", *words]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line


def test_without_dask_the_remedy_is_named(monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["study", NAME, "--scheduler", "unused"]) == 1
    assert "pip install distributed" in capfd.readouterr().err


def test_an_unreachable_scheduler_is_reported(monkeypatch, capfd):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert main(["study", NAME, "--scheduler", address]) == 2
    assert f"no Dask scheduler answers at {address}" in capfd.readouterr().err
