import numpy as np
import pytest

from support.project import DATA, command, command_json, needs_data


def test_simulate_meets_its_prediction(tmp_path):
    result = command_json("simulate", "--blocks", 60, "--figure", tmp_path / "new" / "a.png")
    assert (result["blocks"], result["bits"]) == (60, 60 * 3 * 2048)
    assert (result["bit_errors"], result["backed_off"], result["backend"]) == (0, 0, "cpp")
    assert result["mmse_measured"] == pytest.approx(result["mmse_predicted"], rel=0.05)
    assert result["mmse_designed"] == pytest.approx(result["mmse_predicted"], rel=1e-4)
    assert (tmp_path / "new" / "a.png").read_bytes().startswith(b"\x89PNG")


@needs_data
@pytest.mark.parametrize(
    ("name", "antennas"), [("4x4_80mhz", 4), ("2x3_20mhz_a", 3), ("2x3_20mhz_b", 3)]
)
def test_measured_channels_carry_their_bits(name, antennas):
    file = DATA / f"measured_{name}.npz"
    result = command_json(
        "simulate", "--n-users", 2, "--n-tx", antennas, "--channel", file, "--blocks", 20
    )
    assert (result["bit_errors"], result["backed_off"], result["backend"]) == (0, 0, "cpp")


def test_flags_override_the_link_file(tmp_path):
    (tmp_path / "a.toml").write_text("version = 1\nn_users = 2\ntau = 0.9\n")
    flags = ["--link", tmp_path / "a.toml", "--tau", 1, "--sinr-db", "12,14", "--channel", "TDL-C"]
    link = command_json("simulate", "--blocks", 2, *flags)["link"]
    assert (link["n_users"], link["tau"], link["sinr_db"]) == (2, 1, [12, 14])


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("simulate --tau 0.5", 2, "0.7692"),
        ("simulate --blocks 0", 2, "--blocks"),
        ("simulate --n-users two", 2, "not a number"),
        ("simulate --channel missing.npz", 2, "missing.npz"),
        ("simulate --channel tdl-c --n-taps 2", 2, "use --n-taps "),
        ("simulate --figure a.doc", 2, ".png"),
        ("simulat", 2, "invalid choice"),
        ("grc no_such_example", 2, "ftn_isac_link"),
        ("simulate --energy 1 --on-infeasible raise --json", 1, "needs energy"),
    ],
)
def test_a_failure_is_one_line_and_a_status(words, status, cause):
    done = command(*words.split())
    assert (done.returncode, done.stdout) == (status, "")
    assert cause in done.stderr and done.stderr.count("\n") == 1


def test_bench_gives_figures_with_their_method():
    result = command_json("bench", "--quick")
    assert "cores" in result["machine"] and len(result["methods"]) >= 4
    assert result["flowgraph_bit_errors"] == 0 and result["mmse_gap_db"] < 0.1
    assert {
        "admm_speedup",
        "kernel_speedup",
        "new_channel_blocks",
        "long_block_growth",
        "memory_mb",
    } < set(result)


@pytest.mark.parametrize(
    "flags",
    [
        "--solver sca --subsolver bps --window slice --block-len 8 --n-tx 3 --n-users 2",
        "--solver minorization --window slice --block-len 8 --per-antenna",
        "--solver zf --modulation 16qam --energy 1e6",
        "--solver rzf --modulation 16qam --energy 1e6",
    ],
)
def test_other_solvers_run_in_the_flowgraph(flags):
    result = command_json("simulate", "--blocks", 2, *flags.split())
    assert (result["blocks"], result["bit_errors"]) == (2, 0)


@pytest.mark.parametrize("channel", ["rayleigh", "tdl-c"])
def test_link_beats_the_nyquist_rate(channel, tmp_path):
    flags = ["--cfo", 0.05, "--clock-ppm", 20, "--channel", channel, "--figure", tmp_path / "a.png"]
    result = command_json("link", "--packets", 20, *flags)
    assert [result[f"packets_{key}"] for key in ("sent", "delivered", "corrupt")] == [60, 60, 0]
    assert 2.1 <= result["net_bits_per_t0"] < 2.25 and (tmp_path / "a.png").exists()
    assert [round(user["cfo"], 3) for user in result["users"]] == [0.05, -0.05, 0.025]


def test_link_ends_when_nothing_can_be_heard():
    done = command("link", "--packets", 5, "--energy", 1)
    assert done.returncode == 1 and "0 of 15 delivered, 0 corrupt" in done.stdout
    assert "raise --energy" in done.stdout


def test_sense_finds_its_targets_while_the_data_arrive(tmp_path):
    targets = [(14.2, -19.5, 43), (58.8, 5.2, -8.4), (97.3, 12.1, -44)]
    flags = [word for target in targets for word in ("--target", ",".join(map(str, target)))]
    result = command_json("sense", "--sample-rate", 50e6, "--carrier", 5.8e9, *flags, cwd=tmp_path)
    found = [
        [one[key] for key in ("range_m", "velocity_mps", "angle_deg")] for one in result["targets"]
    ]
    assert np.array(found) == pytest.approx(np.array(targets), abs=0.5)
    assert result["packets_delivered"] > 200 and result["warnings"] == []
    assert result["packets_corrupt"] == result["packets_damaged"] == 0
    assert result["range_resolution_m"] == pytest.approx(5.996, abs=0.001)
    with np.load(tmp_path / "out" / "maps.npz") as saved:
        assert saved["format_version"] == 1 and saved["detections"].shape == (3, 5)


def test_sense_warns_of_targets_beyond_its_limits(tmp_path):
    done = command(
        "sense", "--frames", 2, "--taps", 8, "--target", "90,30,0", "20,-200,0", cwd=tmp_path
    )
    assert "raise --taps" in done.stderr and "unambiguous velocity" in done.stderr
    assert "limits  47.97 m" in done.stdout


def test_a_dwell_of_one_frame_is_not_overwritten_by_the_closing_silence(tmp_path):
    flags = ["--frames", 1, "--frame-blocks", 64, "--taps", 16, "--target", "30,18,10", "--maps"]
    (found,) = command_json("sense", *flags, tmp_path / "a.png")["targets"]
    assert found["range_m"] == pytest.approx(30, abs=1)


def test_a_rooms_walls_may_be_named(tmp_path):
    flags = "sense", "--frames", 2, "--taps", 8, "--target", "4,3,10", "--room"
    named, numbered, bare = (
        command_json(*flags, room, cwd=tmp_path)["targets"]
        for room in ("6,10,Concrete", "6,10,0.4", "6,10,0.01")
    )
    assert named == numbered != bare
