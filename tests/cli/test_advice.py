"""Whatever a command advises, it then accepts, and the complaint is gone."""

import re

import pytest
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.cli import study
from gnuradio.ftn_isac.cli.main import main, parse
from gnuradio.ftn_isac.studies.catalogue import STUDIES

SHORT = {
    "simulate": "--blocks 1",
    "link": "--packets 1 --packet-len 100 --frame-blocks 2 --report-age 1",
    "sense": "--frames 2 --taps 8 --frame-blocks 2 --n-tx 2 --n-users 1 --n-rx 2",
}


@pytest.fixture
def run(capfd, caplog, tmp_path, monkeypatch):
    """A command line's status, and all that it said. It saves no figure, which would take long."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gnuradio.ftn_isac.cli.flags.radar._save_figure", lambda *_: None)

    def run(line):
        caplog.clear()
        name, *flags = line.split()
        status = main([name, *SHORT.get(name, "").split(), *flags])
        return status, "".join(capfd.readouterr()) + caplog.text

    return run


def ways_in(refusal):
    assert "`" not in refusal
    ways = refusal.splitlines()[0].rpartition(": ")[2].split("; or ")
    assert all(way.startswith("use --") for way in ways), refusal
    return [way.removeprefix("use ") for way in ways]


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("link --tau 0.7", 2),
        ("link --tau 0.4", 1),
        ("link --rolloff 0.1", 2),
        ("link --solver sca", 1),
        ("link --solver minorization --n-tx 8", 1),
        ("link --paper", 1),
        ("link --block-len 64", 1),
        ("link --window slice", 1),
        ("link --window slice --tau 0.7 --block-len 128", 1),
        ("link --model paper --whitening eigen", 1),
        ("sense --tau 0.7", 2),
        ("sense --solver sca --n-tx 4", 1),
        ("simulate --tau 0.7", 3),
        ("simulate --window overlap", 2),
        ("simulate --solver sca --subsolver bps --n-tx 32 --n-users 1 --radar-taps 1", 2),
        ("simulate --solver sca --paper --block-len 4 --peak-db 6", 2),
        ("simulate --channel tdl-c --n-taps 2", 1),
    ],
)
def test_each_setting_that_a_refusal_offers_works(run, line, count):
    status, refusal = run(line)
    assert status == 2 and len(ways_in(refusal)) == count
    for way in ways_in(refusal):
        status, said = run(f"{line} {way}")
        assert status == 0, said


@pytest.mark.parametrize(
    "line",
    [
        "goodput --tau 0.7",
        "constellation --block-len 1024",
        "constellation --peak-db 6",
        "rate-vs-tau --rolloff 0.1",
        "time-vs-length --n-tx 32",
        "all --paper",
        "all --tau 0.7",
    ],
)
def test_a_study_offers_only_what_it_accepts(run, line):
    status, refusal = run(f"study --quick {line}")
    name = line.split()[0]
    own_link = "leave out the link's flags" in refusal
    assert status == 2
    for words in [name] if own_link else [f"{line} {way}" for way in ways_in(refusal)]:
        args, _ = parse(["study", "--quick", *words.split()])
        assert study._plan(args, list(STUDIES.values()) if name == "all" else [STUDIES[name]])


@pytest.mark.parametrize(
    ("line", "complaint", "followed"),
    [
        ("link --energy 1", "heard no frame", ["--energy 7e4"]),
        ("link --snr-db -30", "heard no frame", ["--snr-db 20"]),
        ("link --cfo 0.2", "too far off", ["--cfo 0.0625"]),
        (
            "link --solver sensing_only --block-len 128 --n-tx 1 --n-users 1 --no-retransmit",
            "sends no data",
            ["--solver admm"],
        ),
        (
            "link --code-rate none --sinr-db -5 --n-users 1 --packet-len 400 --noise-var 4",
            "needs",
            ["--code-rate auto", "--sinr-db 15"],
        ),
        ("link --n-tx 32 --sps 8 --n-users 1", "can train on", ["--n-tx 4", "--sps 2"]),
        ("sense --target 90,99,0", "beyond the range", ["--taps 20", "--sample-rate 20e6"]),
        ("sense --target 4000,1,0 --keep-static", "beyond the range", ["--sample-rate 5e5"]),
        ("sense --target 9,400,0", "unambiguous vel", ["--carrier 2.4e9", "--sample-rate 1e8"]),
        ("sense --target 9,99,50 --rx-spacing 0.1", "unambiguous angle", ["--rx-spacing 0.02"]),
        ("sense --target 9,99,50 --n-rx 1 --n-tx 1", "unambiguous angle", ["--n-rx 2"]),
        ("sense --target 9,0,0", "with the clutter", ["--keep-static"]),
        ("sense --target 9,30,0", "with the clutter", ["--frames 8", "--keep-static"]),
        ("sense --frames 1", "too little", ["--frames 2", "--frame-blocks 4"]),
        (
            "sense --taps 64 --block-len 128 --frame-blocks 1 --frames 4",
            "too little",
            ["--frame-blocks 2", "--block-len 256", "--taps 32"],
        ),
    ],
)
def test_each_flag_that_a_complaint_names_helps(run, line, complaint, followed):
    (said, *_) = [text for text in run(line)[1].splitlines() if complaint in text]
    named = re.findall(r"--[a-z-]+", said.rpartition(": ")[2])
    assert named == [flags.split()[0] for flags in followed]
    for flags in followed:
        status, said = run(f"{line} {flags}")
        assert status == 0 and complaint not in said, said


def test_python_callers_are_told_which_remedy_has_no_frames():
    with pytest.raises(ValueError, match="; or outside the closed loop, use `window='slice'`, `b"):
        Link(tau=0.7)
