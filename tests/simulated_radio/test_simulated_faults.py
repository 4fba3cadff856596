"""Each fault of the simulated radio's profiles, measured from its samples."""

import numpy as np
import pytest

from support.simulated_bench import (
    CARRIER,
    RATE,
    SETTLED,
    SIZE,
    TONE,
    bench_on,
    db,
    hear,
    line_db,
    power_db,
    silence,
    steady,
    tone,
)
from support.soapy_radio import RX, TX

rehearsal, bench = bench_on("--wait", "100")
IDEAL_DBM = -5
B210 = "model=b210,ppm=0"
UHF = {"rate": 2.4e6, "carrier": 915e6}


def response_db(bench, meter, bin_):
    """The meter's reading of 1 mW at a transmitter's port."""
    source = bench.radio("", tx=0)
    return line_db(steady(source, meter, 0.5, bin_), bin_) - db(0.25) - IDEAL_DBM


@pytest.mark.parametrize(
    ("model", "gain", "dbm"),
    [
        ("b210", 10, -64.5),
        ("b210", 50, -25.2),
        ("b210", 70, -5.2),
        ("b210", 89, 12.5),
        ("bladerf2", 50, -10),
    ],
)
def test_the_gain_sets_the_power_at_the_port(bench, model, gain, dbm):
    meter = bench.meter("loss_db=30" if dbm > 0 else "")
    station = bench.radio(f"model={model},ppm=0", tx=gain)
    measured = line_db(steady(station, meter, 0.999), TONE) - response_db(bench, meter, TONE)
    assert measured == pytest.approx(dbm, abs=0.3 if gain > 10 else 1.5)


def test_compression_makes_third_order_products_only_near_full_power(bench):
    meter, products = bench.meter("loss_db=30"), []
    for gain in (75, 89):
        station = bench.radio(B210, tx=gain)
        samples = hear(station, meter, tone(0.49, 200) + tone(0.49, 300))[0, SETTLED:][:SIZE]
        products.append(line_db(samples, 400) - line_db(samples, 300))
    assert products[0] < -45 and -27 < products[1] < -18


@pytest.mark.parametrize(("gain", "figure"), [(35, 31), (49, 18.5), (76, 10)])
def test_the_noise_figure_follows_the_gain(bench, gain, figure):
    """A tone of known power gives the scale, so the converter's full scale is not assumed."""
    user = bench.radio(f"{B210},user=0,loss_db=60", rx=gain)
    at_port = response_db(bench, bench.meter("loss_db=20"), TONE) + IDEAL_DBM
    at_port += IDEAL_DBM + db(0.25) - (60 - 20)
    scale = line_db(steady(bench.radio("", tx=0), user), TONE) - at_port
    noise_dbm = db(np.var(silence(user))) - scale
    assert noise_dbm - (-174 + db(RATE)) == pytest.approx(figure, abs=1)


def test_the_usual_gains_give_a_good_level_and_more_gain_clips(bench):
    station = bench.radio("model=b210", tx=70, channels=2)
    user = bench.radio("model=b210,user=0", rx=50)
    rows = 0.3 * np.exp(2j * np.pi * np.random.default_rng(0).random((2, SIZE)))
    level = power_db(hear(station, user, rows)[0, 4000:SIZE])
    assert -28 < level < -15 and level - db(np.var(silence(user))) > 38
    user.set("Gain", RX, 76.0)
    parts = hear(station, user, rows)[0, 4000:SIZE].view("f4")
    assert (parts.min(), parts.max()) == (-1, 2047 / 2048) and np.mean(parts == -1) > 0.1


def test_an_rtl_sdr_has_eight_bits(bench):
    user = bench.radio("model=rtlsdr,user=0", rx=20, **UHF)
    steps = steady(bench.radio(B210, tx=80, **UHF), user).view("f4") * 128
    assert np.all(steps == np.round(steps)) and np.any(steps % 2) and steps.max() > 8


@pytest.mark.parametrize(("attenuation", "dbc"), [(15, -49.4), (25, -49), (40, -30), (60, -10)])
def test_carrier_leakage_stays_as_the_gain_falls(bench, attenuation, dbc):
    meter = bench.meter("loss_db=0")
    station = bench.radio(B210, tx=89.75 - attenuation)
    leakage = steady(station, meter, 0).mean() - silence(meter).mean()
    full_scale = line_db(steady(station, meter, 0.25, 16), 16) - db(0.25**2)
    assert db(abs(leakage) ** 2) - full_scale == pytest.approx(dbc, abs=1)


def test_an_lo_offset_moves_the_leakage_and_the_image_but_not_the_signal(bench):
    meter = bench.meter("loss_db=0")
    station = bench.radio(f"{B210},master_clock_rate=40e6", tx=50)
    expected = line_db(steady(station, meter), TONE)
    station.tune(TX, CARRIER, f"OFFSET={2048 * RATE / SIZE}")
    samples = steady(station, meter) - silence(meter).mean()
    assert line_db(samples, TONE) == pytest.approx(expected, abs=0.1)
    assert line_db(samples, 0) < expected - 42 < expected - 35 < line_db(samples, 2048)
    assert line_db(samples, -TONE) < expected - 42 < line_db(samples, 2 * 2048 - TONE)
    station.tune(TX, CARRIER, "OFFSET=6e6")
    samples = steady(station, meter, 0)
    assert np.var(samples) == pytest.approx(np.var(silence(meter)), rel=0.05)


def test_an_lo_offset_beyond_the_master_clock_cuts_the_signal(bench):
    meter, station = bench.meter(), bench.radio(f"{B210},master_clock_rate=10e6", tx=70)
    expected = line_db(steady(station, meter, bin_=-4000), -4000)
    station.tune(TX, CARRIER, "OFFSET=4.5e6")
    assert line_db(steady(station, meter, bin_=-4000), -4000) < expected - 40


@pytest.mark.parametrize("faulty", [TX, RX])
def test_each_mixer_leaves_an_image(bench, faulty):
    station = bench.radio(B210 if faulty == TX else "", tx=70)
    user = bench.meter() if faulty == TX else bench.radio(f"{B210},user=0", rx=50)
    samples = steady(station, user, bin_=40)
    assert line_db(samples, -40) - line_db(samples, 40) == pytest.approx(-35, abs=1.5)


def phase_noise_deg(samples):
    """Of the test tone; the additive noise is what the amplitude shows, and is taken out."""
    turned = (samples - samples.mean()) * tone(1, -TONE, SIZE)
    turned /= turned.mean()
    return np.degrees(np.sqrt(np.var(turned.imag) - np.var(turned.real)))


@pytest.mark.parametrize(
    ("model", "carrier", "degrees"),
    [
        ("b210", 3.5e9, 1.0),
        ("b210", 6e9, 1.5),
        ("bladerf2", 2.4e9, 0.37),
        ("bladerf2", 5.5e9, 0.59),
    ],
)
def test_phase_noise_of_the_transmitter_and_of_the_receiver(bench, model, carrier, degrees):
    gains = {"tx": 70, "rx": 50} if model == "b210" else {"tx": 55, "rx": 35}
    station = bench.radio(f"model={model},ppm=0,targets=none", carrier=carrier, **gains)
    one_path = bench.radio("targets=", rx=0, carrier=carrier)  # A fade would favour the sidebands.
    sent = phase_noise_deg(steady(station, one_path))
    assert sent == pytest.approx(degrees, rel=0.12)
    # One oscillator for both would cancel in the station's own leakage.
    assert phase_noise_deg(steady(station, station)) == pytest.approx(degrees * 2**0.5, rel=0.12)


@pytest.mark.parametrize(
    ("model", "ppm"), [("b210", 2), ("bladerf2", 1), ("pluto", 25), ("rtlsdr", 30)]
)
def test_the_clock_error_shifts_the_carrier(bench, model, ppm):
    user = bench.radio(f"model={model},user=0", rx=25, **UHF)
    station = bench.radio("", tx=0, **UHF)

    def offset_ppm():
        samples = steady(station, user)
        peak = np.abs(np.fft.fft(samples - samples.mean(), 16 * SIZE)).argmax() / 16
        return (peak - TONE) / SIZE * UHF["rate"] / UHF["carrier"] * 1e6

    assert offset_ppm() == pytest.approx(ppm, abs=0.03)
    if model == "rtlsdr":
        user.set("FrequencyCorrection", RX, -30.0)
        assert offset_ppm() == pytest.approx(0, abs=0.03)


def test_the_clock_error_also_slips_the_samples(bench):
    pulses = np.zeros(200_100)
    pulses[[50, 200_050]] = 0.9
    user = bench.radio("user=0,ppm=100", rx=0, carrier=1e6)
    samples = hear(bench.radio("", tx=0, carrier=1e6), user, pulses)[0]
    first, second = (np.abs(samples - samples.mean())[at:][:1000] for at in (0, 200_000))
    assert np.correlate(first**2, second**2, "full").argmax() - 999 == 20


def test_the_amplifier_ramps_up_and_cuts_the_end_off(bench):
    meter, count = bench.meter(), 8000
    whole, ramped = (
        np.abs(hear(bench.radio(one, tx=70), meter, tone(0.9, 0, count))[0] - silence(meter).mean())
        for one in ("", B210)
    )
    first, last = np.flatnonzero(whole > np.median(whole) / 2)[[0, -1]]
    settled = ramped[first + 5000 : first + 7000].mean()
    for micro in (25, 50, 150):
        near = ramped[first + 10 * micro - 20 :][:41].mean()
        assert near / settled == pytest.approx(1 - np.exp(-micro / 50), abs=0.02)
    assert last - np.flatnonzero(ramped > settled / 2)[-1] == pytest.approx(35, abs=1)


@pytest.mark.parametrize(("way", "corner"), [(TX, 625e3), (RX, 200e3)])
def test_a_bandwidth_of_zero_is_the_least_and_cuts(bench, way, corner):
    station = bench.radio("model=bladerf2,ppm=0", tx=55)
    user = bench.radio("model=bladerf2,user=0,ppm=0", rx=35)
    bins = np.array([40, round(2.5 * corner / RATE * SIZE)])
    before = np.array([line_db(steady(station, user, bin_=one), one) for one in bins])
    noise = np.var(silence(user))
    (narrow := station if way == TX else user).set("Bandwidth", way, 0.0)
    assert narrow.get("Bandwidth", way) == 200e3
    after = np.array([line_db(steady(station, user, bin_=one), one) for one in bins])
    assert before - after == pytest.approx(db(1 + (bins * RATE / SIZE / corner) ** 6), abs=1.5)
    assert (np.var(silence(user)) < noise / 4) == (way == RX)


def test_writing_zero_undoes_a_bladerfs_calibration(bench):
    station, meter = bench.radio("model=bladerf2,ppm=0", tx=55), bench.meter()

    def leakage_and_image():
        samples = steady(station, meter, bin_=40) - silence(meter).mean()
        return np.array([line_db(samples, 0), line_db(samples, -40)]) - line_db(samples, 40)

    assert np.all(leakage_and_image() < -40)
    station.set("DCOffset", TX, 0.0, 0.0)
    assert list(leakage_and_image() > -30) == [True, False]
    station.set("IQBalance", TX, 0.0, 0.0)
    assert np.all(leakage_and_image() > -30)


def test_a_b210_without_its_tracking_has_a_dc_offset(bench):
    user = bench.radio(f"{B210},user=0", rx=50)
    assert abs(silence(user).mean()) < 0.002
    user.set("DCOffsetMode", RX, False)
    assert abs(silence(user).mean()) > 0.02


def test_agc_rises_in_silence_so_that_a_burst_clips(bench):
    station, user = bench.radio("", tx=0), bench.radio("model=bladerf2,user=0", rx=35)
    assert np.abs(hear(station, user, tone(0.9))).max() < 0.5
    user.set("GainMode", RX, True)
    assert hear(station, user, tone(0.9)).real.min() == -1


@pytest.mark.parametrize("model", ["", "model=b210"])
def test_another_frequency_is_not_heard(bench, model):
    user = bench.radio(f"user=0,{model}", rx=50)
    for apart in (0, 20e6, -1e9):
        heard = steady(bench.radio(B210, tx=70, carrier=CARRIER + apart), user)
        assert (np.var(heard) > 1.1 * np.var(silence(user))) == (apart == 0)


def test_a_mistuned_receiver_hears_what_falls_in_its_band(bench):
    user = bench.radio(f"{B210},user=0", rx=50)
    station = bench.radio("", tx=0, carrier=CARRIER + RATE / 2)
    assert line_db(steady(station, user, bin_=-4000), SIZE // 2 - 4000) > -40
    assert np.var(steady(station, user, bin_=4000)) < 1.1 * np.var(silence(user))


def test_another_rate_is_heard_at_its_true_frequency(bench):
    user = bench.radio(f"{B210},user=0", rx=50)
    samples = steady(bench.radio("", tx=0, rate=RATE / 2), user)
    assert line_db(samples, TONE // 2) == pytest.approx(power_db(samples), abs=0.1)
    assert power_db(samples) > -40
