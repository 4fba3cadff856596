"""Studies at a paper's size: memory, a full disk, and a cluster that falls apart."""

import logging
import os
import resource
import subprocess
import sys
import tracemalloc

import distributed
import pytest
from gnuradio.ftn_isac.studies.catalogue import STUDIES
from gnuradio.ftn_isac.studies.engine import cluster
from gnuradio.ftn_isac.studies.engine.jobs import jobs_of

STUDY = STUDIES["mmse-vs-gamma"]


def jobs(draws):
    return jobs_of(STUDY, STUDY.settings(quick=True, draws=draws))


def test_the_tasks_of_many_draws_take_no_more_memory_than_those_of_few():
    def peak(draws):
        tracemalloc.start()
        next(iter(jobs(draws).values()))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(20000) < 2 * peak(100)


def test_a_full_disk_ends_a_study_with_status_1(tmp_path):
    flags = ["--workers", "1", "--out", str(tmp_path)]
    done = subprocess.run(
        [sys.executable, "-m", "gnuradio.ftn_isac", "study", STUDY.name, "--quick", *flags],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300)),
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        timeout=100,
        check=False,
    )
    assert done.returncode == 1
    assert "free some room" in done.stderr and "Traceback" not in done.stderr


def test_a_scheduler_with_no_workers_is_named_and_its_loss_gets_one_line(monkeypatch, caplog):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    monkeypatch.setattr(cluster, "LOOK_EVERY_S", 0.05)
    options = {"processes": False, "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", **options) as empty:

        def close_once_warned(record):
            empty.close()
            return True

        cluster.log.addFilter(close_once_warned)
        try:
            with (
                caplog.at_level(logging.WARNING),
                pytest.raises(RuntimeError, match=r"^the scheduler at .* is gone: start it again"),
                cluster.dask_cluster(empty.scheduler_address) as run,
            ):
                next(run(jobs(1)))
        finally:
            cluster.log.removeFilter(close_once_warned)
    assert "has no workers yet" in caplog.text
