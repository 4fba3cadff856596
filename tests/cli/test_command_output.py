"""What the commands print and save: nothing is lost, ignored or overstated."""

import json
import math
import re
import resource
import subprocess
import sys
from importlib import import_module

import pytest
from gnuradio.ftn_isac.cli import main as main_module
from gnuradio.ftn_isac.cli.flags.link import add_link_flags
from gnuradio.ftn_isac.cli.flags.unknown import for_json, for_text
from gnuradio.ftn_isac.cli.flags.unused import unused_after, unused_before
from gnuradio.ftn_isac.cli.main import COMMANDS, main, parse
from gnuradio.ftn_isac.studies.engine.journal import open_journal

SENSE = "sense --frames 2 --taps 8 --frame-blocks 2 --n-tx 2 --n-users 1 --n-rx 2"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "line",
    [
        "simulate --blocks 1e9 --figure file/a.png",
        "link --packets 1e9 --figure folder.png",
        "sense --dwells 1e5 --maps file/a.png",
        "sense --dwells 1e5 --tracks folder.csv",
        "replay none.cf32 --output folder.png",
        "study constellation --out file/a",
        "grc ftn_isac_link --compile file/a",
    ],
)
def test_a_place_that_cannot_be_written_is_refused_before_the_run(line, tmp_path, capfd):
    (tmp_path / "file").touch()
    (tmp_path / "folder.png").mkdir()
    assert main(line.split()) == 2
    said = capfd.readouterr().err
    assert "cannot be written" in said and line.split()[-1].partition(".")[0] in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "folder.png"]


def test_a_disk_that_fills_during_the_run_loses_only_its_own_file(tmp_path, capfd):
    (tmp_path / "maps.npz").symlink_to("/dev/full")
    assert main([*SENSE.split(), "--maps", "maps.pdf", "--json"]) == 1
    out, err = capfd.readouterr()
    assert json.loads(out)["dwells"] == 1 and (tmp_path / "maps.pdf").stat().st_size
    assert "maps.npz cannot be written (No space left on device): free some room" in err


def test_a_full_standard_output_is_named():
    with open("/dev/full", "w") as full:
        program = f"from {main_module.__name__} import _show; _show('the result')"
        done = subprocess.run([sys.executable, "-c", program], stdout=full, stderr=subprocess.PIPE)
    assert b"the result\n" in done.stderr and b"standard output cannot be written" in done.stderr


def test_a_journal_that_runs_out_of_room_names_itself_and_resumes(tmp_path):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with (
        pytest.raises(ValueError, match=r"a\.jsonl cannot be written .* free some room"),
        open_journal(tmp_path / "a.jsonl", {}) as journal,
    ):
        journal.add("first", {})
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1]))
        try:
            journal.add("second", {"text": "x" * 200})
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    with open_journal(tmp_path / "a.jsonl", {}) as journal:
        assert list(journal.done) == ["first"]


@pytest.mark.parametrize("energy", [30, 3000, 1e5])
def test_simulate_counts_errors_against_the_rate(energy, capfd):
    assert main(["simulate", "--blocks", "2", "--energy", str(energy), "--json"]) == 0
    result = json.loads(capfd.readouterr().out)
    bers, sent = result["user_ber"], result["sent_bits_per_t0"]
    assert result["ber"] == result["bit_errors"] / result["bits"] == pytest.approx(sum(bers) / 3)
    assert sent == pytest.approx(2 * 1024 / (1024 + 26) / 0.8)
    lost = [-sum(p * math.log2(p) for p in (ber, 1 - ber) if p) for ber in bers]
    assert result["net_bits_per_t0"] == pytest.approx(sent * (1 - sum(lost) / 3))
    assert (result["ber"] == 0) == (energy == 1e5)
    assert f"BER {result['ber']:.3g}" in import_module("gnuradio.ftn_isac.cli.simulate").summary(
        result
    )


def test_what_was_not_measured_is_not_called_nan():
    result = {"mmse": math.nan, "rows": [{"snr": math.nan}], "file": "nan.png"}
    text = "{mmse:.4g} {rows[0][snr]:+6.1f} {mmse} {file}".format(**for_text(result))
    assert text == "n/a    n/a n/a nan.png"
    assert for_json(result) == {"mmse": None, "rows": [{"snr": None}], "file": "nan.png"}


@pytest.mark.parametrize("flags", ["--tau 0.9", "--link bench_4x4", "--paper", "--n-users=2"])
def test_grc_takes_the_links_flags_and_says_that_they_have_no_effect(flags, caplog, monkeypatch):
    monkeypatch.setattr("gnuradio.ftn_isac.cli.grc.companion_finds", lambda _: True)
    monkeypatch.setattr(subprocess, "call", lambda *_, **__: 0)
    assert main(["grc", "--compile", "out", "ftn_isac_link", *flags.split()]) == 0
    assert f"{re.split('[ =]', flags)[0]} has no effect" in caplog.text


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("simulate --code-rate 1/2 --no-retransmit --tau 0.9", "--code-rate --no-retransmit"),
        ("link --subsolver bps --code-rate 1/2", "--subsolver"),
        ("simulate --solver SCA --subsolver bps", ""),
        ("sense --clutter-rcs-m2 2 --loop-hz 1e3 --phase-noise-deg 1", "--clutter-rcs-m2"),
        ("rehearse --n-users=2 -- ftn-isac link --tau 0.9", "--n-users"),
        ("simulate --delay-spread 2 --sample-rate 1e6", "--delay-spread --sample-rate"),
        ("sense --channel TDL-A --delay-spread 2 --sample-rate 1e6", ""),
        ("grc --seed 1", "--seed"),
        ("study list --quick --json", "--quick"),
        ("study constellation --frame-blocks 4", "--frame-blocks"),
        ("study goodput --frame-blocks 4", ""),
        ("bench --soak --only ldpc", "--only"),
        ("bench --only ldpc --tau 0.9", "--tau"),
    ],
)
def test_a_flag_with_no_effect_is_named(line, unused):
    warnings = unused_before(parse(line.split())[0])
    named = [text.partition(" ha")[0].replace(",", "") for text in warnings]
    assert " ".join(named) == unused


def test_replay_names_the_flags_of_the_other_role():
    args, _ = parse(["replay", "a", "--output", "b", "--taps", "8"])
    assert [text.split()[0] for text in unused_after(args, {"role": "radar"})] == ["--output"]
    assert [text.split()[0] for text in unused_after(args, {"role": "user"})] == ["--taps"]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_has_help_and_every_number_a_unit(name):
    """A number's metavar is its unit, or N or K for a count or an index."""
    parser = main_module._Parser()
    import_module(f"gnuradio.ftn_isac.cli.{name}").add_flags(parser)
    add_link_flags(parser)
    for action in parser._actions:
        assert action.help, action.dest
        assert not action.type or action.metavar not in (None, "X"), action.dest
