"""The simulated radio's arguments, ranges, rates and buffers."""

import os
import subprocess
import sys

import numpy as np
import pytest

from support.project import command
from support.simulated_bench import RATE, bench_on
from support.soapy_radio import OVERFLOW, RX, TIME_ERROR, TX

# Buffers matter only in real time. Each test waits until it is too late, so none needs to be quick.
rehearsal, bench = bench_on()
PACKET, ENDED = 2040, 0
BOTH = (1, 2)
"""The two channels' masks."""


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ("model=b200", "give one of b210, bladerf2, pluto, rtlsdr"),
        ("model=pluto", "cannot be a base station: add user=0"),
        ("model=rtlsdr", "cannot be a base station: add user=0"),
        ("model=b210,rom=office", "'rom' is no argument: use air, .*room"),
        ("room=kitchen", "give one of still, office, walking"),
        ("user=0,ppm=2,5", "write decimals with a point"),
        ("user=0,ppm=nan", "ppm must be a number from -1000 to 1000"),
        ("user=first", "user must be a whole number"),
        ("user=0.5", "user must be a whole number"),
        ("loss_db=-3", "loss_db must be a number from 0 to 200"),
        ("loss_db=", "loss_db must be a number"),
        ("targets=150:6", "RANGE:VELOCITY:ANGLE"),
        ("targets=150:6:20x", "RANGE:VELOCITY:ANGLE"),
        ("targets=-1:6:20", "RANGE:VELOCITY:ANGLE"),
        ("sitter=3:0", "RANGE:ANGLE:BREATHS_PER_MINUTE"),
        ("walls=6:10:2", "0 to 1"),
        ("walls=6:10:0.4,walker=9:1:0", "outside the walls"),
        ("walker=8:1", "RANGE:SPEED:ANGLE"),
        ("walker=8:0:20", "0.1 to 3 m/s"),
        ("walker=1:1:20", "3 to 10000 m"),
        ("walker=8:1:20:-1", "0 s or more"),
        ("model=b210,num_recv_frames=0", "num_recv_frames must be a whole number from 1"),
        ("model=b210,master_clock_rate=100e6", "from 220000 to 61440000"),
    ],
)
def test_a_bad_argument_is_refused_with_what_would_do(bench, arguments, says):
    with pytest.raises(ValueError, match=f"ftnsim: .*{says}"):
        bench.device(arguments)


@pytest.mark.skipif(not os.path.isdir("/usr/share/i18n"), reason="needs the package locales")
def test_arguments_are_read_the_same_with_decimal_commas(tmp_path):
    (tmp_path / "commas").write_text(
        'LC_NUMERIC\ndecimal_point ","\nthousands_sep "."\ngrouping 3\nEND LC_NUMERIC\n'
    )
    line = ["localedef", "-c", "-i", tmp_path / "commas", tmp_path / "xx_XX"]
    subprocess.run(
        line, capture_output=True, timeout=60, check=False
    )  # It misses other categories.
    program = f"""
import locale, os, sys
os.environ["LOCPATH"] = {str(tmp_path)!r}
from support.soapy_radio import Radio
locale.setlocale(locale.LC_NUMERIC, "xx_XX")
assert locale.str(2.5) == "2,5"
Radio("air=air,user=0,ppm=2.5,loss_db=20.5,targets=150:6.5:20.5,walker=8.5:1.5:20.5:0.5,rom=a")
radio = Radio("air=air,model=b210,master_clock_rate=30.72e6")
assert round(radio.call("getMasterClockRate", gives="c_double")) == 30.72e6
"""
    done = command("rehearse", "--", sys.executable, "-c", program, cwd=tmp_path)
    assert done.returncode == 0 and "warning: 'rom' is no argument" in done.stderr, done.stderr


@pytest.mark.parametrize(
    ("model", "frequency", "gain", "antenna", "at_7_ghz"),
    [
        ("b210", (50e6, 6e9), (0, 76), "RX2", 6e9),
        ("bladerf2", (70e6, 6e9), (-16, 60), "RX", None),
        ("pluto", (325e6, 3.8e9), (0, 73), "A_BALANCED", 915e6),
        ("rtlsdr", (24e6, 1764e6), (0, 49.6), "RX", None),
    ],
)
def test_ranges_and_what_happens_beyond_them(bench, model, frequency, gain, antenna, at_7_ghz):
    radio = bench.radio(f"model={model},user=0", rx=500, rate=2.4e6, carrier=915e6)
    assert radio.ranges("Frequency", RX) == [frequency] and radio.ranges("Gain", RX) == [gain]
    assert radio.get("Gain", RX) == gain[1]
    assert radio.get("Antenna", RX, gives="c_char_p").decode() == antenna
    with pytest.raises(ValueError, match=f"no antenna 'LNAW' here: use {antenna}"):
        radio.set("Antenna", RX, "LNAW")
    if at_7_ghz:
        radio.tune(RX, 7e9)
        assert radio.get("Frequency", RX) == at_7_ghz
    else:
        with pytest.raises(ValueError, match=f"the nearest is {frequency[1]:.0f}"):
            radio.tune(RX, 7e9)


def test_a_bladerf_opens_near_full_power_and_with_agc(bench):
    radio = bench.device("model=bladerf2")
    assert radio.ranges("Gain", TX) == [(-23.75, 66)] and radio.get("Gain", TX) == 56
    radio.set("Gain", RX, 20.0)
    assert radio.get("GainMode", RX, gives="c_bool") and radio.get("Gain", RX) != 20
    radio.set("GainMode", RX, False)
    radio.set("Gain", RX, 20.0)
    assert radio.get("Gain", RX) == 60  # No stream has turned the receiver on.


def test_an_rtl_sdr_has_a_gap_in_its_rates(bench):
    with pytest.raises(ValueError, match="no sample rate of 800000: the nearest is 900001"):
        bench.radio("model=rtlsdr,user=0", rx=20, rate=800e3, carrier=915e6)


def test_a_b210s_rate_comes_from_its_master_clock(bench):
    def rate(asked, arguments=""):
        return bench.radio(f"model=b210,{arguments}", rx=0, rate=asked).get("SampleRate", RX)

    assert rate(10e6) == 10e6
    assert abs(rate(2.4e6, "seed=2") / 2.4e6 - 1) == pytest.approx(3.1e-9, rel=0.01)
    assert rate(10e6, "seed=3,master_clock_rate=32e6") == pytest.approx(32e6 / 3)


def test_two_channels_change_a_b210s_master_clock_and_its_time(bench):
    for pinned, after, jump in (("", 10e6, 4), ("master_clock_rate=20e6,seed=2", 20e6, 1)):
        radio = bench.device(f"model=b210,{pinned}", 2)
        radio.set("SampleRate", RX, RATE)
        radio.set_time(1000)
        radio.open(RX)
        assert radio.call("getMasterClockRate", gives="c_double") == after
        assert radio.now() == pytest.approx(1000 * jump, rel=0.1)
    radio = bench.device("model=b210,seed=3", 2)
    radio.set("SampleRate", RX, 40e6)
    with pytest.raises(ValueError, match="stop at 30720000"):
        radio.open(RX)


def after_a_pause(radio, seconds, count=100):
    """The reads of a program that starts a stream, and then is busy for this long."""
    began = radio.now()
    radio.start()
    radio.wait_until(radio.now() + seconds)
    return began, radio.read(count)[1]


def test_a_b210_holds_little_unless_it_is_given_more_frames(bench):
    radio = bench.radio("model=b210", rx=0, channels=2)
    began, reads = after_a_pause(radio, 0.0021, 8 * PACKET + 100)
    assert [count for _, count in reads[:9]] == [PACKET] * 8 + [OVERFLOW]
    assert reads[-1][0] > began + 0.0021 + 0.010
    roomy = bench.radio("model=b210,seed=2,num_recv_frames=65536", rx=0, channels=2)
    assert [count for _, count in after_a_pause(roomy, 0.05)[1]] == [100]


@pytest.mark.parametrize(("channels", "stamped"), [(1, True), (2, False)])
def test_a_bladerf_with_two_channels_hides_time_and_losses(bench, channels, stamped):
    radio = bench.radio("model=bladerf2", rx=0, channels=channels)
    reads = after_a_pause(radio, 0.02)[1]
    assert (reads[0][1] == OVERFLOW) == (reads[-1][0] > 0) == stamped


def test_an_rtl_sdr_gives_whole_buffers(bench):
    radio = bench.radio("model=rtlsdr,user=0", rx=0, rate=2.4e6, carrier=915e6)
    began = after_a_pause(radio, 0)[0]
    assert radio.now() > began + 131072 / 2.4e6


def test_a_writer_waits_for_room(bench):
    radio = bench.radio("model=b210", tx=0, channels=2)
    radio.write(np.zeros(8 * PACKET), due := radio.now() + 0.2, ends=False)
    radio.write(np.zeros(PACKET))
    assert radio.now() >= due + PACKET / RATE - 1e-6


def test_a_b210_reports_each_late_packet_and_the_ideal_device_the_burst(bench):
    b210, ideal = (bench.radio(one, tx=0, channels=2) for one in ("model=b210", ""))
    for radio in (b210, ideal):
        radio.write(np.zeros(68 * PACKET), radio.now() - 1)
    assert b210.events() == 68 * [(TIME_ERROR, mask) for mask in BOTH]
    assert ideal.events() == [(TIME_ERROR, 1)]
