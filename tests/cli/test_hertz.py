"""5.8G is read wherever a frequency or a rate is."""

import argparse
import importlib

import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import checks
from gnuradio.ftn_isac.channel.air import air_of
from gnuradio.ftn_isac.cli.main import COMMANDS, main


@pytest.mark.parametrize(
    ("text", "value"),
    {
        **{"5.8G": 5.8e9, "5.8 GHz": 5.8e9, "5800M": 5.8e9, "5.8e9": 5.8e9, "58e-1G": 5.8e9},
        **{"2.4MS/s": 2.4e6, "250k": 250e3, "-.5M": -5e5, "8.2G": 8.2e9, " 100 ": 100},
    }.items(),
)
def test_text_is_the_very_number_that_python_reads(text, value):
    assert checks.hertz("frequency", text) == value
    assert checks.hertz("frequency", checks.with_prefix(value)) == value


@pytest.mark.parametrize("text", ["", "G", "5,8G", "10m", "5.8GG", "nan", "1e999", "1e99999"])
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match=r"frequency=.*(like 5\.8G|out of range)"):
        checks.hertz("frequency", text)


def test_every_flag_in_hertz_takes_a_prefix(capfd):
    flags = []
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"gnuradio.ftn_isac.cli.{name}").add_flags(parser)
        words = ("rate", "carrier", "freq", "hz")
        flags += [
            flag
            for flag in parser._actions
            if flag.metavar == "HZ" or (flag.type is float and flag.dest.endswith(words))
        ]
    assert len(flags) >= 8 and {flag.type("5.8G") for flag in flags} == {5.8e9}
    assert main(["sense", "--carrier", "5.8g"]) == 2
    assert "--carrier: '5.8g' is not a number such as 5.8G" in capfd.readouterr().err


def test_so_do_the_arguments_in_python():
    assert ftn_isac.Geometry(sample_rate="50M", carrier="5.8G") == ftn_isac.Geometry()
    assert ftn_isac.Tuning("2.4G", "70") == ftn_isac.Tuning(2.4e9, 70)
    air = air_of("Radio,Carrier_Hz=2.4G,sample_rate=20M,doppler_hz=1k/5")
    assert (air.carrier_hz, air.sample_rate, air.doppler_hz) == (2.4e9, 20e6, (1e3, 5))
