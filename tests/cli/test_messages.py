"""Python callers read argument names in errors, and users of the command line read flags."""

import ast
import copy
import pickle
import re

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, load_channel
from gnuradio.ftn_isac.advice import Message, message_of, offer, setting
from gnuradio.ftn_isac.cli.flags.names import for_command, with_flags
from gnuradio.ftn_isac.cli.main import main

from support.project import ROOT

PACKAGE = ROOT / "python" / "ftn_isac"
FLAGS_OF_OTHER_PROGRAMS = {
    "hardware/converter.py": {"--freq", "--tx-gain"},  # of the examples
    "flowgraphs/radio_loop.py": {"--wait"},  # of the rehearsal that it starts
}


def test_nothing_outside_the_command_line_names_a_flag():
    found = {}
    for path in PACKAGE.rglob("*.py"):
        module = path.relative_to(PACKAGE).as_posix()
        for node in ast.walk(ast.parse(path.read_text())):
            text = node.value if isinstance(node, ast.Constant) else None
            if isinstance(text, str) and not module.startswith("cli/"):
                for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", text):
                    found.setdefault(module, set()).add(flag)
    assert found == FLAGS_OF_OTHER_PROGRAMS


@pytest.mark.parametrize(
    ("options", "words", "in_python", "in_shell"),
    [
        ({"gain": 0}, "--channel-gain 0", "gain=0 is", "--channel-gain=0.0 is"),
        ({"gain": "keep"}, "--channel-gain keep", "give `gain` a", "give --channel-gain a"),
        ({"snapshot": 1}, "--snapshot 1", "a file as `source`,", "a file as --channel,"),
        (
            {"source": "tdl-e", "delay_spread": 100},
            "--channel tdl-e --delay-spread 100",
            "lower `delay_spread` for a model, or `sample_rate`",
            "lower --delay-spread for a model, or --sample-rate",
        ),
        (
            {"source": "a `gain` b.npy"},
            "--channel",
            "'a `gain` b.npy': it has 2 users and 3 transmit",
            "'a `gain` b.npy': it has 2 users and 3 transmit",
        ),
        ({"source": "h.npy"}, "--channel h.npy", "`n_tx=4`, or `axes`", "--n-tx 4, or --channel-a"),
    ],
)
def test_each_caller_reads_its_own_names(
    options, words, in_python, in_shell, capfd, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    np.save("a `gain` b.npy", np.ones((2, 3, 2)))
    np.save("h.npy", np.ones((3, 4, 2)))
    with pytest.raises(ValueError) as caught:
        load_channel(Link(n_tx=5), **options)
    assert in_python in str(caught.value) and "--" not in str(caught.value)
    words = [words, options["source"]] if words == "--channel" else words.split()
    assert main(["simulate", "--n-tx", "5", *words]) == 2
    assert in_shell in capfd.readouterr().err


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("give `domain='taps'` or `fresh=True`", "give --channel-domain taps or --fresh"),
        ("the gain in runs/gain=3 and '`gain`'", "the gain in runs/gain=3 and '`gain`'"),
        ("gain=3.npz is empty", "gain=3.npz is empty"),
        ("raise `taps`", "raise `taps`"),
    ],
)
def test_only_marked_arguments_that_have_a_flag_are_translated(message, shown):
    flags = {"--channel-gain", "--channel-domain", "--fresh"}
    assert with_flags(message, flags, ["--channel=gain=3.npz"]) == shown


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_an_error_carries_its_fields_and_so_does_its_copy(copied):
    with pytest.raises(ValueError) as caught:
        Link(tau=0.7)
    message = message_of(copied(caught.value))
    assert message == str(caught.value)
    assert [(one.settings, one.allows_frames) for one in message.remedies] == [
        ({"tau": 0.77}, True),
        ({"rolloff": 0.43}, True),
        ({"window": "slice", "block_len": 64}, False),
    ]
    with pytest.raises(ValueError) as caught:
        Link(peak_db=-1)
    assert message_of(copied(caught.value)).argument == "peak_db"


def test_remedies_are_chosen_by_their_fields_and_not_by_the_text():
    flags = {"--tau", "--n-tx"}
    remedies = setting(solver="admm"), setting(tau=0.9, n_tx=2), setting(tau=1, allows_frames=False)
    message = offer("it is slow", *remedies).within("a: b; or c")
    assert for_command(message, flags, True) == "a: b; or c: it is slow: use --tau 0.9 --n-tx 2"
    assert for_command(message, flags, False).endswith("--n-tx 2; or use --tau 1")
    alike = Message("tau=1.npz: use `solver='admm'`; or outside the closed loop, use another")
    assert for_command(alike, flags, True) == alike
