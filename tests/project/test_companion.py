"""The Companion definitions, loaded by Companion's own core."""

import os

import numpy as np
import pytest
import yaml
from gnuradio import ftn_isac, gr
from gnuradio.grc.core.platform import Platform

from support.project import EXAMPLES, ROOT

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
        ("matched_receiver", {"user": 1}, 1, 3),
        ("framer", {}, 5, 5),
        ("synchroniser", {"user": 1}, 1, 1),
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
        ("pulse_shaper", {"tau": 0.5}, {}, "`tau=0.5` is below the limit"),
        ("pulse_shaper", {"file": "missing.toml"}, {}, "missing.toml cannot be read"),
        ("pulse_shaper", {}, {"link": 3}, "link is a int: give an ftn_isac.Link"),
        ("matched_receiver", {}, {"user": 3}, "user=3 is not allowed: give a whole number, 0 to 2"),
        ("matched_receiver", {}, {"constellation": "[1, -1]"}, "`constellation` is bpsk"),
        ("slp_precoder", {}, {"channel": "[[[1]]]"}, "the channel has shape"),
        ("slp_precoder", {"n_users": 5}, {}, "`n_users=5` is more than `n_tx=4`"),
        ("slp_precoder", {}, {"solver": "'sca'"}, "the paper's solvers are dense"),
        ("slp_precoder", {}, {"max_iterations": 0}, "max_iterations=0 is not allowed"),
        ("mimo_channel", {}, {"source": "'file'"}, "no file is named"),
        ("mimo_channel", {}, {"noise_var": -1}, "noise_var=-1"),
        ("mimo_channel", {}, {"source": "'tdl-a'"}, "the channel's"),
        ("base_station", {"preset": "paper"}, {}, "frames need the fold window"),
        ("ready_user", {}, {"feedback": "here"}, "address='here' is not allowed"),
        ("ready_user", {}, {"feedback": ""}, "address='' is not allowed"),
    ],
)
def test_a_red_block_begins_with_the_cause(platform, key, link, values, words):
    assert placed(platform, f"ftn_isac_{key}", link, **values)[1].startswith(words)


def test_the_ready_blocks_are_checked_for_an_uplink(platform):
    flowgraph = platform.make_flow_graph(str(ROOT / "examples/ftn_isac_tun_station.grc"))
    (station,) = (one for one in flowgraph.blocks if one.key == "ftn_isac_ready_base_station")
    station.params["link"].set_value("ftn_isac.load_link('uplink_2x2_2users')")
    station.params["feedback"].set_value("")
    wires_of(flowgraph)
    assert station.get_error_messages() == []
    station.params["period"].set_value("0.25")
    wires_of(flowgraph)
    assert "set `period` to 0" in station.get_error_messages()[0]
    link = {"uplink_share": 0.25}
    assert placed(platform, "ftn_isac_ready_user", link, feedback="")[1] == ""


@pytest.mark.parametrize("path", DEFINITIONS, ids=lambda path: path.name)
def test_no_block_shows_an_assertion_and_each_has_a_group(platform, path):
    definition = yaml.safe_load(path.read_text())
    assert definition["category"].startswith("[FTN ISAC]/")
    for parameter in definition["parameters"]:
        for wrong in ("-1e9", "'word'", "no such name"):
            if parameter["dtype"] not in ("enum", "gui_hint"):
                errors = placed(platform, definition["id"], **{parameter["id"]: wrong})[1]
                assert "Assertion" not in errors and "Failed to eval" not in errors


@pytest.mark.parametrize(("preset", "model"), [("paper", "paper"), ("paper_waveform", "waveform")])
def test_the_papers_preset(platform, preset, model):
    block, errors = placed(platform, "ftn_isac_pulse_shaper", {"preset": preset, "n_users": 2})
    assert block.params["link"].get_evaluated() == ftn_isac.Link.paper(n_users=2, model=model)
    assert errors == ""


def wires_of(flowgraph):
    flowgraph.rewrite()
    flowgraph.validate()
    return sorted(wire.export_data() for wire in flowgraph.connections)


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_wrong_value_costs_a_wire(platform, name):
    flowgraph = platform.make_flow_graph(str(ROOT / f"examples/{name}.grc"))
    wires = wires_of(flowgraph)
    assert flowgraph.is_valid()
    variables = [b for b in flowgraph.blocks if b.key in ("ftn_isac_link", "ftn_isac_geometry")]
    for block in variables:
        for key, param in block.params.items():
            if not param.is_enum() and key != "comment":
                right = param.value
                for wrong in ("-1000", "4 4"):
                    param.set_value(wrong)
                    if key != "id" or not any("link." in p.value for p in stock_params(flowgraph)):
                        flowgraph.rewrite()
                param.set_value(right)
                assert len(flowgraph.connections) == len(wires), key
    assert wires_of(flowgraph) == wires and flowgraph.is_valid()


def stock_params(flowgraph):
    """Those of other people's blocks, which lose their ports if the link is renamed."""
    blocks = (block for block in flowgraph.blocks if not block.key.startswith("ftn_isac"))
    return [param for block in blocks for param in block.params.values()]


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_flowgraph_whose_link_file_is_missing_opens_with_its_wires(platform, name, tmp_path):
    path = ROOT / f"examples/{name}.grc"
    saved = yaml.safe_load(path.read_text())
    (link,) = (block for block in saved["blocks"] if block["id"] == "ftn_isac_link")
    link["parameters"] = {"file": str(tmp_path / "gone.toml")}
    (tmp_path / "moved.grc").write_text(yaml.safe_dump(saved))
    opened = platform.make_flow_graph(str(tmp_path / "moved.grc"))
    assert wires_of(opened) == wires_of(platform.make_flow_graph(str(path)))
    assert "gone.toml cannot be read" in opened.get_block(link["name"]).get_error_messages()[0]


def test_the_channel_block_takes_a_files_rate_and_names_what_it_leaves(platform, tmp_path, caplog):
    taps = np.arange(1, 37).reshape(3, 4, 3) * 1j
    np.savez(path := tmp_path / "room.npz", cir=taps, fs=20e6, weights=np.ones(3))
    block, errors = placed(
        platform, "ftn_isac_mimo_channel", source="'file'", file=path, gain="'keep'"
    )
    made = eval(block.templates.render("make"), {"ftn_isac": ftn_isac, "link": ftn_isac.Link()})
    assert errors == "" and np.array_equal(made.taps, taps)
    assert "'weights' (3,)" in caplog.text
