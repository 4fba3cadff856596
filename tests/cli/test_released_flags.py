"""Every flag that a release took is still taken. Add to these lines, and take nothing out."""

import subprocess

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, save_link
from gnuradio.ftn_isac.cli.main import main, parse
from gnuradio.ftn_isac.formats.recorder import Recorder

from support.echoes import frames_of
from support.project import ROOT

SMALL = Link(n_tx=2, n_users=1, n_rx=2, frame_blocks=2)
COMMON = """--seed 1 --json --paper --link link.toml --n-tx 2 --n-users 1 --n-rx 2 --block-len 1024
    --n-taps 3 --radar-taps 3 --tau 0.8 --rolloff 0.3 --sps 2 --pulse-span 12 --modulation qpsk
    --sinr-db 15 --energy 7e4 --per-antenna --no-per-antenna --noise-var 1 --radar-noise-var 1
    --trm-var 100 --window fold --window-delay 1 --whitening symmetric --model waveform
    --frame-blocks 2 --code-rate auto --no-retransmit --retransmit --peak-db none"""
FILE = "--channel-variable h --channel-axes user,tx,tap --channel-domain taps --snapshot 0"
FILE += " --tap-spacing sample"
SENDER = f"""--focus 10 --focus-share 0.5 --solver admm --subsolver pdip --on-infeasible back_off
    --backend auto --channel h.npz --channel-gain 3 --delay-spread 0.5 --sample-rate 50e6 {FILE}"""
RADAR = """--taps 8 --frames 2 --false-alarms 0.001 --keep-static --maps maps.png --carrier 5.8e9
    --acceleration-mps2 2 --confirm-hits 2 --tracks tracks.csv"""
TONES = "--channel-ports 1,2:3 --tone-spacing 1e6 --tone-order fft"
RUN = [
    f"simulate --blocks 1 --figure a.png {SENDER}",
    f"""link --packets 1 --packet-len 100 --report-age 1 --figure a.png --cfo 0 --clock-ppm 0
        --delay 0 --phase-noise 0 --doppler 0 --air level_db=0 --snr-db 30 {SENDER}""",
    f"""sense --target 9,99,0 --mover 0,9,1,1 --walker 1,9,1,1 --clutter 1 --clutter-rcs-m2 1
        --clutter-range-m 6,20 --leakage-db -60 --power-dbm 20 --noise-figure-db 7
        --phase-noise-deg 1 --loop-hz 1e5 --droop-db 0.1 --droop-s 0.01 --rx-spacing 0.02
        --tx-spacing 0.04 --pause 0 --dwells 1 {RADAR} {SENDER}""",
    f"channel h.npz --figure a.png --sample-rate 1e6 {FILE}",
    f"""replay sent --format cf32 --channels 4 --sample-rate 50e6 --user 0 --use-channel 0
        --output a.bin --radar {RADAR}""",
    "study list --out a --quick --draws 1 --fresh --workers 1",
    f"grc --compile a {ROOT}/examples/ftn_isac_link.grc",
]
PARSED = [
    *(f"{name} {TONES}" for name in ("simulate", "link", "sense --follow", "channel h.s3p")),
    "study all --scheduler tcp://127.0.0.1:8786",
    "rehearse --wait 1",
    "bench --quick --soak 1 --only flowgraph closed_loop ends arrays precoder ldpc solvers radar",
    "bench --soak --only radio",
    "doctor",
]
"""Those that exclude a flag above, or whose run is long or needs more than files."""


@pytest.mark.parametrize("line", RUN, ids=lambda line: line.split()[0])
def test_a_command_runs_with_all_its_released_flags(line, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr("gnuradio.ftn_isac.cli.grc.companion_finds", lambda _: True)
    monkeypatch.setattr(subprocess, "call", lambda *_, **__: 0)
    save_link(SMALL, "link.toml")
    np.savez("h.npz", h=[[[1, 0.2j, 0.1], [1j, -0.3, 0.2]]])
    sent = np.concatenate(frames_of(SMALL, 2), axis=1)
    noise = np.random.default_rng(0).normal(size=sent.shape)
    Recorder("sent", SMALL, "radar", 4).write(np.concatenate([sent, sent + noise]))
    assert main([*line.split(), *COMMON.split()]) == 0, capfd.readouterr().err


@pytest.mark.parametrize("line", PARSED)
def test_a_command_parses_its_other_released_flags(line):
    args, _ = parse([*line.split(), *COMMON.split()])
    assert args.tau == 0.8
