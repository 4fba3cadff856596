"""The ISAC Radio against each simulated device. test_radios.py runs this file in a rehearsal."""

import math
import socket
from types import SimpleNamespace

import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr, pdu, uhd
from gnuradio.ftn_isac.blocks.wire.messages import from_dict, to_dict
from gnuradio.ftn_isac.hardware import device_setup, devices

from support.flowgraphs import Inbox, running

assert [name for _, name in socket.if_nameindex()] == ["lo"], "not in a namespace of its own"
STATION = {"n_rx": 2, "n_tx": 2, "tx_gain": 40}


@pytest.fixture
def radio(tmp_path):
    def opened(model, through="soapy", frequency="915M", rate="2.4M", rx_gain=30, **more):
        device = f"air={tmp_path}/air,model={model}{more.pop('arguments', '')}"
        device += "" if more.get("n_tx") else ",user=0"
        if through == "uhd":
            more["device"] = f"type=soapy,driver=ftnsim,{device}"
        else:
            more |= {"driver": "ftnsim", "device": device}
        return ftn_isac.radio(frequency, rate, rx_gain, **more)

    return opened


@pytest.fixture
def sent_gains(monkeypatch):
    """Every gain that reaches a transmitter."""
    gains = []
    for kind in (devices.UhdChains, devices.SoapyChains):

        def noted(side, gain, set_gain=kind.set_gain):
            gains.extend([gain] * (side.way == "transmit"))
            return set_gain(side, gain)

        monkeypatch.setattr(kind, "set_gain", noted)
    return gains


@pytest.mark.parametrize(
    ("model", "through", "settings", "words"),
    [
        ("rtlsdr", "soapy", {"frequency": "5.8G"}, r"frequency of 5\.8G: the nearest is 1\.764G"),
        ("rtlsdr", "soapy", {"rate": "10M"}, r"rate of 10M: the nearest is 3\.2M"),
        ("rtlsdr", "soapy", {"rate": "800k"}, r"rate of 800k: the nearest is 900\.001k"),
        ("rtlsdr", "soapy", {"rx_gain": 70}, r"gain of 70 dB \(it has 0 to 49\.6\): the .* 49 dB"),
        ("rtlsdr", "soapy", {"rx_antenna": "TX/RX"}, "no receive antenna 'TX/RX': .* one of RX$"),
        ("rtlsdr", "soapy", STATION, "with 2 receive channels"),
        ("pluto", "soapy", {"frequency": "5.8G"}, r"5\.8G"),
        ("bladerf2", "soapy", {**STATION, "tx_gain": -30}, "-30 dB .* the nearest is -23 dB"),
        ("bladerf2", "soapy", {**STATION, "tx_gain": 40.4}, "40.4 dB .* the nearest is 40 dB"),
        ("bladerf2", "soapy", {"lo_offset": "1M"}, "cannot shift its band"),
        ("bladerf2", "uhd", {"lo_offset": "1M"}, "cannot shift its band"),
        ("b210", "uhd", {**STATION, "tx_gain": 95}, "95 dB .* the nearest is 89 dB"),
        ("b210", "uhd", {**STATION, "tx_gain": 70.1}, "70.1 dB .* the nearest is 70 dB"),
        ("b210", "uhd", {**STATION, "tx_gain": None}, "nothing is transmitted until a gain"),
        ("b210", "uhd", {**STATION, "rate": "40M"}, r"with 2 channels: the nearest is 30\.72M"),
        ("b210", "soapy", {**STATION, "rate": "40M"}, r"with 2 channels: the nearest is 30\.72M"),
        ("b210", "uhd", {"frequency": "7G"}, r"frequency of 7G: the nearest is 6(\.0\d*)?G"),
        ("b210", "uhd", {"n_rx": 4}, "no USRP radio with 4 receive channels"),
        ("b210", "uhd", {"rate": "10M", "arguments": ",master_clock_rate=32e6"}, r"is 10\.66666"),
    ],
)
def test_what_a_device_lacks_is_refused_with_the_nearest(radio, model, through, settings, words):
    with pytest.raises(ValueError, match=words):
        radio(model, through, **settings)


@pytest.mark.parametrize("model", ["b210", "bladerf2", "pluto", "rtlsdr"])
def test_a_user_keeps_its_own_antenna_and_gets_its_gain_and_open_filters(radio, model):
    made, flowgraph, inbox = radio(model), gr.top_block(), Inbox()
    flowgraph.connect(made, blocks.null_sink(8))
    flowgraph.msg_connect(made, "settings", inbox, "in")
    source = made.source
    assert source.get_gain(0) == (60 if model == "bladerf2" else 30)  # It is not on yet.
    with running(flowgraph):
        inbox.wait(lambda messages: messages)
        assert from_dict(inbox.messages[0])["rx_gain"] == 30
        assert (source.get_gain(0), source.get_gain_mode(0)) == (30, False)
    assert source.get_antenna(0) == source.list_antennas(0)[0]
    assert source.get_frequency(0) == 915e6 and source.get_bandwidth(0) >= 2.4e6


def test_a_bladerf_keeps_its_calibration(radio):
    made = radio("bladerf2", **STATION)
    for block in (made.source, made.sink):
        for channel in range(2):
            assert block.get_iq_balance(channel) != 0 and block.get_dc_offset(channel) != 0
            assert block.get_bandwidth(channel) == 2.4e6


@pytest.mark.parametrize(("frequency", "offset"), [(2.4e9, 5e6), (6e9, -5e6)])
def test_a_b210s_oscillators_lie_beside_the_band(radio, frequency, offset):
    made = radio("b210", "soapy", frequency, "10M", **STATION)
    for block in (made.source, made.sink):
        assert block.get_frequency(1) == pytest.approx(frequency, abs=1)
        assert block.get_frequency(1, "RF") == frequency + offset


def test_an_n310_is_given_no_bandwidth(radio, monkeypatch):
    monkeypatch.setattr(devices.UhdChains, "board", lambda side: "n310")
    assert radio("b210", "uhd").source.get_bandwidth(0) == 56e6


class Lime:
    """Its driver's overall frequency neither shows nor clears the digital shift."""

    def __init__(self):
        self.parts = {"RF": 1.2e9, "BB": 0.0}

    def set_frequency(self, channel, *setting):
        name, hertz = ("RF", *setting)[-2:]
        self.parts[name] = hertz

    def get_frequency(self, channel, name="RF"):
        return self.parts[name]

    def list_frequencies(self, channel):
        return list(self.parts)

    def get_frequency_range(self, channel, name="RF"):
        low, high = (0, 3.8e9) if name == "RF" else (-40e6, 40e6)
        return [SimpleNamespace(minimum=lambda: low, maximum=lambda: high)]

    def get_bandwidth_range(self, channel):
        return []

    def list_gains(self, channel):
        return ["PAD", "IAMP"]


@pytest.fixture
def lime():
    side = devices.SoapyChains.__new__(devices.SoapyChains)
    devices.Chains.__init__(side, Lime(), "transmit", 2)
    return side


def test_a_lime_sends_on_the_frequency_that_was_asked_for(lime):
    assert device_setup.tune(lime, 915e6, 10e6, None) == 5e6
    assert lime.block.parts == {"RF": 920e6, "BB": -5e6}
    assert device_setup.tune(lime, 915e6, 10e6, 0) == 0
    assert lime.block.parts == {"RF": 915e6, "BB": 0}


@pytest.mark.parametrize(("gain", "nearest"), [(41, 40), (60, 52)])
def test_a_running_lime_is_given_no_gain_that_it_would_round(lime, gain, nearest):
    with pytest.raises(ValueError, match=f"the nearest is {nearest} dB"):
        device_setup.set_gain(lime, gain, running=True)


def test_a_b210_gets_buffers_and_a_master_clock_that_stays(radio, monkeypatch):
    addresses, source = [], uhd.usrp_source
    monkeypatch.setattr(uhd, "usrp_source", lambda *a: addresses.append(a[0]) or source(*a))
    made = radio("b210", "uhd", "5.8G", "10M", arguments=",num_send_frames=64", **STATION)
    assert addresses[0].endswith("num_send_frames=64,num_recv_frames=512")
    with running(around(made)):
        assert made.sink.get_clock_rate() == pytest.approx(20e6)
        assert made.sink.get_center_freq(1) == pytest.approx(5.8e9, abs=1)


def test_a_b210s_master_clock_stays_through_soapy_too(radio):
    made = radio("b210", "soapy", "5.8G", "10M", **STATION)
    with running(around(made)):
        assert made.sink.get_master_clock_rate() == pytest.approx(20e6)


def around(made, *more):
    """A flowgraph in which a base station's radio streams, and sends nothing."""
    flowgraph, nothing = gr.top_block(), blocks.null_sink(8)
    for channel in range(2):
        flowgraph.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t), (made, channel))
        flowgraph.connect((made, channel), (nothing, channel))
    for connection in more:
        flowgraph.msg_connect(*connection)
    return flowgraph


@pytest.mark.parametrize(("model", "through"), [("bladerf2", "soapy"), ("b210", "uhd")])
def test_a_transmitter_gets_no_gain_but_those_that_were_asked_for(
    radio, sent_gains, model, through, caplog
):
    made, inbox = radio(model, through, **STATION), Inbox()
    with running(around(made, (made, "settings", inbox, "in"))):
        for gain in (-30, 95, 50.25, math.nan, "loud", None):
            with pytest.raises(ValueError, match="gain"):
                made.set_tx_gain(gain)
        assert [made.sink.get_gain(channel) for channel in range(2)] == [40, 40]
        commands = [to_dict(tx_gain=200), to_dict(gain=60), pmt.PMT_T, to_dict(tx_gain="x")]
        for command in [*commands, pmt.cons(pmt.intern("tx_gain"), pmt.from_double(45))]:
            made._gains.to_basic_block()._post(pmt.intern("command"), command)
        inbox.wait(lambda messages: messages and from_dict(messages[-1])["tx_gain"] == 45)
        made.set_rx_gain(10)
        assert [made.sink.get_gain(1), made.source.get_gain(1)] == [45, 10]
    assert set(sent_gains) == {40, 45} and len(caplog.records) >= len(commands)


def test_a_transmitter_that_is_stuck_at_another_gain_ends_the_run(radio, monkeypatch):
    made = radio("bladerf2", **STATION)
    (flowgraph := around(made)).start()
    monkeypatch.setattr(devices.SoapyChains, "set_gain", lambda side, gain: [66.0])
    with pytest.raises(ValueError, match="66 dB"):
        made.set_tx_gain(50)
    flowgraph.wait()
    with pytest.raises(ftn_isac.BlockError, match="transmit gain"):
        ftn_isac.raise_block_error()
