import argparse
import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.cli.flags.link import add_link_flags, link_from
from gnuradio.ftn_isac.cli.main import main


def test_defaults_follow_the_block():
    assert Link(block_len=300).energy == pytest.approx(20000)
    assert Link(n_taps=8).window_delay == 3
    paper = Link.paper(block_len=20)
    assert (paper.energy, paper.tau, paper.window, paper.model) == (1000, 0.9, "slice", "paper")
    with pytest.raises(dataclasses.FrozenInstanceError):
        paper.tau = 1


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"tau": 0.7}, "0.7692"),
        ({"tau": float("nan")}, "tau"),
        ({"n_users": 17}, "fewer users"),
        ({"block_len": 10**9}, "65536"),
        ({"block_len": 2.5}, "whole number"),
        ({"n_tx": True}, "whole number"),
        ({"window": "slice"}, "limited to 512"),
        ({"window": "flod"}, "did you mean 'fold'"),
        ({"window": "overlap", "block_len": 8}, "raise `block_len`"),
        ({"sinr_db": [1, 2]}, "one per user"),
        ({"energy": 0}, "energy"),
        ({"peak_db": -1}, "from 0 to 40.*'none'"),
        ({"peak_db": "6 dB"}, "not a number"),
        ({"peak_db": True}, "not a number"),
        ({"per_antenna": "no"}, "True or False"),
        ({"block_len": 65536, "n_rx": 64}, "limit"),
    ],
)
def test_bad_fields_name_the_remedy(fields, words):
    with pytest.raises(ValueError, match=words):
        Link(**fields)


RATES = {
    "1/3": [0.33, 1 / 3, "1/3"],
    "1/2": [0.5, "0.5", " 1 / 2", "2/4", np.float32(0.5)],
    "2/3": [0.66, 0.67, 0.667, Fraction(2, 3)],
    "3/4": [0.75, ".75"],
    "5/6": [0.83],
    "9/10": [0.9],
    "none": [1, 1.0, "1", "1/1", None, False, "Off", "uncoded"],
    "auto": ["AUTO"],
}


@pytest.mark.parametrize("name", RATES)
def test_a_code_rate_as_people_type_it(name):
    assert {Link(code_rate=given).code_rate for given in RATES[name]} == {name}


@pytest.mark.parametrize("given", [0.6, 0, -0.5, 2, "1/0", "7/8", "1/", np.nan, True, "x", [0.5]])
def test_another_code_rate_is_refused_with_the_choices(given):
    with pytest.raises(ValueError, match=r"code_rate=.*(1/2, 2/3|did you mean)"):
        Link(code_rate=given)


@pytest.mark.parametrize("text", ["0.75", '"3/4"', "3/4", "3 / 4  # a comment"])
def test_a_code_rate_in_a_file(tmp_path, text):
    (tmp_path / "a.toml").write_text(f"version = 2\ncode_rate = {text}\nretransmit = false\n")
    assert ftn_isac.load_link(tmp_path / "a.toml") == Link(code_rate="3/4", retransmit=False)


def test_a_code_rate_as_a_flag(capfd):
    words = "simulate --blocks 1 --block-len 128 --code-rate 0.67 --no-retransmit --json"
    assert main(words.split()) == 0
    assert '"code_rate": "2/3"' in (said := capfd.readouterr().out)
    assert '"retransmit": false' in said


def test_users_may_outnumber_antennas_only_where_they_take_turns():
    link = Link(n_tx=2, n_users=16)
    assert ftn_isac.Station(link).next_frame().samples.shape[0] == 2
    assert Link(n_tx=32, n_users=32).n_users == 32
    for serves_all in (ftn_isac.Precoder, ftn_isac.slp_precoder):
        with pytest.raises(ValueError, match=r"served at once: .* closed loop"):
            serves_all(link, np.ones((16, 2, 1)))


@pytest.mark.parametrize("command", ["simulate", "study channel-error", "bench --only precoder"])
def test_commands_that_serve_all_at_once_say_so(command, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([*command.split(), "--n-users", "5"]) != 0
    assert "--n-users 5 is more than --n-tx 4, and here all" in capfd.readouterr().err


def test_a_file_gives_back_its_link(tmp_path):
    link = Link(sinr_db=np.array([3, 4.5, 6]), per_antenna=True, noise_var=1e-7, modulation="8PSK")
    ftn_isac.save_link(link, tmp_path / "a.toml")
    assert ftn_isac.load_link(tmp_path / "a.toml") == link
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


def test_a_peak_limit_is_stored_only_if_there_is_one_and_a_flag_lifts_it(tmp_path):
    path, parser = tmp_path / "a.toml", argparse.ArgumentParser()
    add_link_flags(parser)
    ftn_isac.save_link(Link(), path)
    assert "peak_db" not in path.read_text()
    ftn_isac.save_link(Link(peak_db=6.5), path)
    for flags, limit in {"": 6.5, "--peak-db 0": 0, "--peak-db None": None}.items():
        args = parser.parse_args(["--link", str(path), *flags.split()])
        assert link_from(args) == Link(peak_db=limit)
    path.write_text('version = 2\npeak_db = "none"')
    assert ftn_isac.load_link(path) == Link()


CLEAN = 'version = 1\nblock_len = 1000\nwindow = "fold"\nper_antenna = true\n'


@pytest.mark.parametrize(
    "raw",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.upper().encode(),
        f"# Z\u00fcrich\n{CLEAN}".encode("cp1252"),
        CLEAN.replace("1000", "1e3").encode(),
        CLEAN.replace("block_len", "block-len").encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, raw):
    (tmp_path / "a.toml").write_bytes(raw)
    assert ftn_isac.load_link(tmp_path / "a.toml") == Link(block_len=1000, per_antenna=True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 1\nblok_len = 3", "did you mean 'block_len'"),
        ("version = 4", "upgrade"),
        ("tau = 0.9", "version = 2"),
        ("version = 1\nwindow = fold", "line 2"),
        ("#" * 2**21, "limit"),
    ],
    ids=["key", "newer", "unversioned", "syntax", "huge"],
)
def test_bad_files_name_the_remedy(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=words):
        ftn_isac.load_link(tmp_path / "a.toml")


def test_saving_through_a_symbolic_link_keeps_the_link(tmp_path):
    (tmp_path / "a.toml").symlink_to(tmp_path / "real.toml")
    ftn_isac.save_link(Link(tau=0.9), tmp_path / "a.toml")
    assert (tmp_path / "a.toml").is_symlink()
    assert ftn_isac.load_link(tmp_path / "real.toml").tau == 0.9


def test_a_saved_energy_that_no_longer_fits_the_block_is_pointed_out(tmp_path, caplog):
    ftn_isac.save_link(Link(), tmp_path / "a.toml")
    assert ftn_isac.load_link(tmp_path / "a.toml", block_len=8192).energy == Link().energy
    assert "set it too" in caplog.text


@pytest.mark.parametrize(
    "call",
    [
        lambda: ftn_isac.shape({}, [[1]]),
        lambda: ftn_isac.receive({}, [[1]]),
        lambda: ftn_isac.estimate_trm({}, [[1]], [[1]]),
        lambda: ftn_isac.load_channel({}),
        lambda: ftn_isac.load_channel(Link(n_tx=1, n_users=1), [[[1e39]]]),
        lambda: Link(energy=10**400),
        lambda: Link(window="slice", n_tx=1, n_users=1, block_len=2048, radar_taps=256),
    ],
)
def test_bad_arguments_are_value_errors_with_a_remedy(call):
    with pytest.raises(ValueError, match=r": (give|scale|use)"):
        call()
