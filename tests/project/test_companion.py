"""The Companion definitions, loaded by Companion's own core."""

import os

import numpy as np
import pytest
import yaml
from gnuradio import ftn_isac, gr
from gnuradio.grc.core.platform import Platform

from support.project import ROOT

DEFINITIONS = sorted((ROOT / "grc").glob("*.block.yml"))


@pytest.fixture(scope="module")
def platform():
    made = Platform(name="test", prefs=gr.prefs(), version=gr.version())
    made.build_library([str(ROOT / "grc"), os.path.join(gr.prefix(), "share/gnuradio/grc/blocks")])
    return made


def placed(platform, key, link=None, /, **values):
    """A block beside a Link variable, and both their complaints about parameters."""
    flowgraph = platform.make_flow_graph()
    made = []
    for block_key, settings in [("ftn_isac_link", {"id": "link", **(link or {})}), (key, values)]:
        made.append(flowgraph.new_block(block_key))
        for name, value in {"id": "block", **settings}.items():
            made[-1].params[name].set_value(str(value))
    flowgraph.rewrite()
    flowgraph.validate()
    errors = [text for block in made for _, text in block.iter_error_messages()]
    return made[1], " ".join(text for text in errors if "not connected" not in text)


@pytest.mark.parametrize("path", DEFINITIONS, ids=lambda path: path.name)
def test_every_parameter_is_documented(path):
    definition = yaml.safe_load(path.read_text())
    for parameter in definition["parameters"]:
        assert f"- {parameter['label']}:" in definition["documentation"]


@pytest.mark.parametrize(
    ("key", "values", "inputs", "outputs"),
    [
        ("slp_precoder", {}, 2, 5),
        ("pulse_shaper", {}, 5, 5),
        ("mimo_channel", {}, 5, 2),
        ("mimo_channel", {"radar": True}, 5, 3),
        ("matched_receiver", {"user": 1}, 1, 2),
        ("trm_estimator", {}, 8, 2),
    ],
)
def test_ports_follow_the_link(platform, key, values, inputs, outputs):
    block, errors = placed(
        platform, f"ftn_isac_{key}", {"n_tx": 5, "n_users": 2, "n_rx": 3}, **values
    )
    counts = [
        sum(port.domain == "stream" for port in side) for side in (block.sinks, block.sources)
    ]
    assert (counts, errors) == ([inputs, outputs], "")


@pytest.mark.parametrize(
    ("key", "link", "values", "words"),
    [
        ("pulse_shaper", {"tau": 0.5}, {}, "below the limit"),
        ("pulse_shaper", {"file": "missing.toml"}, {}, "cannot be read"),
        ("pulse_shaper", {}, {"link": 3}, "ftn_isac.Link"),
        ("matched_receiver", {}, {"user": 3}, "n_users"),
        ("slp_precoder", {}, {"channel": "[[[1]]]"}, "channel"),
        ("slp_precoder", {"n_users": 5}, {}, "link.n_users <= link.n_tx"),
        ("mimo_channel", {}, {"source": "'file'"}, "file"),
        ("mimo_channel", {}, {"noise_var": -1}, "noise_var"),
    ],
)
def test_bad_values_turn_red(platform, key, link, values, words):
    assert words in placed(platform, f"ftn_isac_{key}", link, **values)[1]


def test_the_channel_block_takes_a_files_rate_and_names_what_it_leaves(platform, tmp_path, caplog):
    taps = np.arange(1, 37).reshape(3, 4, 3) * 1j
    np.savez(path := tmp_path / "room.npz", cir=taps, fs=20e6, weights=np.ones(3))
    block, errors = placed(
        platform, "ftn_isac_mimo_channel", source="'file'", file=path, gain="'keep'"
    )
    made = eval(block.templates.render("make"), {"ftn_isac": ftn_isac, "link": ftn_isac.Link()})
    assert errors == "" and np.array_equal(made.taps, taps)
    assert "'weights' (3,)" in caplog.text
