"""What the studies measure and write."""

import csv
import dataclasses
import json
import math

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac.studies import draws, tables
from gnuradio.ftn_isac.studies.catalogue import STUDIES
from gnuradio.ftn_isac.studies.engine.controls import agree
from gnuradio.ftn_isac.studies.engine.runner import run_study
from gnuradio.ftn_isac.studies.paper.constellation import noise_deviations
from gnuradio.ftn_isac.studies.paper.tradeoff import throughput
from gnuradio.ftn_isac.studies.study import Task
from gnuradio.ftn_isac.studies.waveform import air, amplifier, detection, rate
from scipy import linalg, stats

from support import references, study_results
from support.own_study import in_process


def tiny(name, given=None, count=1, **grid):
    """One value on each axis of the study's grid, and two iterations."""
    study = STUDIES[name]
    settings = study_results.small(study, study.settings(quick=True, draws=count, given=given))
    axes = {axis: grid.get(axis, values[1:2] or values) for axis, values in settings.grid.items()}
    return dataclasses.replace(settings, grid=axes)


def table_of(name, settings, out):
    report = run_study(STUDIES[name], settings, out, in_process)
    with open(report["files"]["csv"], newline="") as file:
        return report, list(csv.DictReader(file))


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_writes_its_files(name, tmp_path):
    _, table = table_of(name, tiny(name), tmp_path)
    assert table and all(0 <= float(row["infeasible_share"]) <= 1 for row in table)
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    record = json.loads((tmp_path / f"{name}.json").read_text())
    assert (record["format_version"], record["seed"]) == (1, 0)
    assert record["version"] == ftn_isac.__version__ and record["settings"]["draws"] == 1
    assert len(list(tmp_path.iterdir())) == 5  # The four files and the journal's folder.


@pytest.mark.parametrize("name", study_results.FAMILIES)
def test_results_move_only_with_the_revision(name):
    """If they moved on purpose, raise `revision` and run tests/support/study_results.py."""
    study, lines = study_results.FAMILIES[name], study_results.RECORD.read_text().splitlines()
    (recorded,) = (entry for entry in map(json.loads, lines) if entry["study"] == name)
    assert recorded["revision"] == study.revision
    for task in recorded["tasks"]:
        assert agree(task["rows"], study_results.rows_of(study, task["point"])), task["point"]


@pytest.mark.parametrize("name", STUDIES)
def test_the_default_settings_are_valid(name):
    assert STUDIES[name].settings().draws >= STUDIES[name].settings(quick=True).draws


@pytest.mark.parametrize("gamma_db", [-10, 0, 7, 30])
def test_throughput_of_nominal_points_is_two_bits_less_the_errors(gamma_db):
    sent, amplitude = np.array([ftn_isac.constellation("qpsk")]), 10 ** (gamma_db / 20)
    expected = 2 * stats.norm.cdf(amplitude) / 0.8
    assert throughput(sent, amplitude * sent, 0.8) == pytest.approx(expected, rel=1e-12)


def test_throughput_counts_each_part_and_its_sign():
    sent = np.array([[1 + 1j]]) / 2**0.5
    assert throughput(sent, np.array([[50 + 0j]]), 1) == pytest.approx(1.5)
    assert throughput(sent, np.array([[50 - 50j]]), 1) == pytest.approx(1)


def test_counted_errors_are_those_that_the_throughput_expects():
    link = ftn_isac.Link(block_len=128, sinr_db=0, noise_var=4)
    task = Task(link, {}, 0, 0, {"bits": 200_000})
    taps, data = draws.channel(task), draws.symbols(task)
    block = draws.precoder(task)(data)
    heard = references.through(taps, ftn_isac.shape(link, block.precoded), 1)
    counted = air.error_rate([air.count_errors(task, block, data, heard)])["ber"]
    expected = 1 - throughput(data, ftn_isac.receive(link, heard), 1) / 2
    assert counted == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "16qam"])
def test_a_wide_margin_gives_no_errors(modulation):
    link = ftn_isac.Link(block_len=128, sinr_db=24, energy=1e6, modulation=modulation)
    (row,) = STUDIES["ber-vs-gamma"].measure(Task(link, {}, 0, 0, {"bits": 5000}))
    assert row["bit_errors"] == 0 and row["bits"] >= 5000 and not row["infeasible"]


def test_curves_share_their_draws_and_draws_differ():
    small = Task(ftn_isac.Link.paper(n_users=2, block_len=10), {"solver": "sca"}, 3, 7, {})
    large = Task(ftn_isac.Link.paper(tau=0.8), {"solver": "admm"}, 3, 7, {})
    assert np.array_equal(draws.channel(small), draws.channel(large)[:2])
    assert np.array_equal(draws.symbols(small), draws.symbols(large)[:2, :10])
    for other in (dataclasses.replace(large, draw=4), dataclasses.replace(large, seed=8)):
        assert not np.allclose(draws.channel(large), draws.channel(other))


def test_infeasible_draws_are_counted_and_kept_apart():
    rows = [{"infeasible": False, "x": 1.0}] * 3 + [{"infeasible": True, "x": 5.0}]
    expected = {"draws": 4, "infeasible_share": 0.25, "x": 1.0, "x_all": 2.0}
    assert tables.feasible_means(rows, "x") == expected


@pytest.mark.parametrize("name", ["mmse-vs-energy", "throughput-vs-mmse", "convergence"])
def test_a_study_with_no_feasible_draw_shows_it(name, tmp_path):
    report, table = table_of(name, tiny(name, {"noise_var": 1e6}), tmp_path)
    assert report["infeasible_share"] == 1
    assert all(row["mmse_db"] == "" and math.isfinite(float(row["mmse_db_all"])) for row in table)


def test_the_papers_threshold_is_within_reach(tmp_path):
    name = "time-vs-length"
    _, (row,) = table_of(name, tiny(name, target=["paper"], subsolver=["pdip"]), tmp_path)
    assert float(row["bound_db"]) < float(row["threshold_db"])


def test_the_constellation_has_the_noise_of_phis_eigenvalues():
    link = ftn_isac.Link.paper()
    phi = references.paper_matrices(link, references.draw(link, 0)[0])[2]
    assert noise_deviations(link) ** 2 == pytest.approx(linalg.eigvalsh(phi), rel=1e-3)


def test_the_goodput_of_a_fixed_rate_is_that_rate_less_the_overheads():
    link = ftn_isac.Link(code_rate="1/2")
    options = {"settling_frames": {"snr_db": 2}, "frames": {"snr_db": 2}}
    point = {"sweep": "snr_db", "snr_db": 25, "solver": "admm"}
    (row,) = STUDIES["goodput"].measure(Task(link, point, 0, 0, options))
    # A frame holds 1984 bytes in 35680 samples; whole packets count, which is an eighth here.
    assert row["goodput"] == pytest.approx(8 * 1984 / (35680 * 0.8 / 2), rel=0.15)


def test_a_focus_needs_3_db_less_snr_than_communication_only_precoding():
    link = ftn_isac.Link(frame_blocks=4)
    study, needed = STUDIES["detection"], {}
    for solver, snrs_db in {"focused": [8, 10, 12, 14], "comm_only": [13, 15, 17, 19]}.items():
        point, options = {"solver": solver}, {**detection.OPTIONS, "snr_db": snrs_db}
        tasks = (Task(link, point, draw, 0, options) for draw in range(30))
        rows = [point | row for task in tasks for row in study.measure(task)]
        needed[solver] = detection.snr_needed_db(study.summarise(study.full, rows))
    assert needed["focused"] < needed["comm_only"] - 3


def test_the_amplifiers_products_of_two_tones_are_those_of_its_cubic_term():
    """With p = 1, y = x - |x|^2 x / 2, which puts a^3 / 2 at each of 2 f1 - f2 and 2 f2 - f1."""
    size = 0.02
    tones = 2 * size * np.cos(2 * np.pi * np.arange(1000) / 20)[None] + 0j  # at +-1/20
    # A steady tone, with soft ends, has lines.
    sent = amplifier.rapp(tones, 1, 1) * np.blackman(1000)
    leakage_db = ftn_isac.measures.spectrum(sent).leakage_db(0.2)
    assert 10 ** (leakage_db / 10) == pytest.approx(size**4 / 4, rel=0.02)


def test_bandwidth_and_peak_of_known_waveforms():
    spike = np.eye(1, 64, dtype=complex)
    flat = ftn_isac.measures.spectrum(spike, 2.5)
    assert flat.occupied_bandwidth() == pytest.approx(0.99 * 2.5, rel=1e-3)
    link, turns = ftn_isac.Link(block_len=32), 2j * np.pi * (np.arange(64) - 0.5) / 64
    # These two tones add up in phase halfway between two samples.
    tones = np.exp(-12 * turns) + np.exp(13 * turns)
    assert rate.peak_to_average(link, tones[None]) == pytest.approx(2)


def test_the_nyquist_link_has_the_ftn_links_rate_and_band(tmp_path):
    settings = tiny("rate-vs-tau", scheme=["admm", "nyquist"], tau=[0.8], block_len=[256])
    _, (ftn, nyquist, *_) = table_of("rate-vs-tau", settings, tmp_path)
    assert (1 + float(nyquist["rolloff"])) / 0.8 == pytest.approx(1.3)
    for row in (ftn, nyquist):
        assert float(row["net_rate"]) == pytest.approx(2 * 1024 / (1024 + 26) / 0.8)
        assert 1.2 < float(row["bandwidth"]) < 1.3


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("throughput-vs-gamma", {"modulation": "8psk"}, "for QPSK"),
        ("channel-error", {"model": "paper", "block_len": 15}, "real waveform"),
        ("convergence", {"block_len": 200}, "n_tx \\* block_len"),
        ("mmse-vs-users", {"n_tx": 3}, "n_users=4"),
    ],
)
def test_a_link_that_a_study_cannot_use_is_refused_at_once(name, given, cause):
    with pytest.raises(ValueError, match=f"study {name}: .*{cause}"):
        STUDIES[name].settings(given=given)
