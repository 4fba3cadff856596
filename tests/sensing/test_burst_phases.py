"""Dwells of bursts that each have a phase of their own, on echoes made from first principles."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Geometry, Station, load_link
from gnuradio.ftn_isac.sensing.radar import Radar

from support.references import gaussian

LINK, GEOMETRY, SLOT_S = (
    load_link("stream_2x2_2users"),
    Geometry(sample_rate=10e6, carrier=5.8e9),
    2.2e-3,
)


def dwells(count, mover, seed=0, **options):
    """Leakage 40 dB over the noise, clutter, and a mover so many samples late."""
    rng, station = np.random.default_rng(seed), Station(LINK, life=1)
    radar, found = Radar(LINK, GEOMETRY, taps=16, frames=8, **options), []
    leakage, clutter = gaussian(rng, 2, 2), 0.2 * gaussian(rng, 2, 2)
    turn = 2j * np.pi * np.sin(np.radians(20)) / GEOMETRY.wavelength
    steering = np.exp(turn * np.add.outer(*GEOMETRY.positions(LINK)))
    for index in range(8 * count):
        sent = station.next_frame().samples
        times = index * SLOT_S + np.arange(sent.shape[1]) / GEOMETRY.sample_rate
        echo = leakage @ sent + clutter @ np.roll(sent, 3, axis=1)
        if mover is not None:
            doppler = np.exp(-4j * np.pi * 3.0 * times / GEOMETRY.wavelength)
            echo += 0.01 * steering @ np.roll(sent, mover, axis=1) * doppler
        echo = echo * np.exp(2j * np.pi * rng.random()) + 0.01 * sent.std() * gaussian(
            rng, *echo.shape
        )
        if maps := radar.add(radar.snapshots_of(sent, echo, times[0])):
            found.append(maps.detections)
    return found


def test_six_empty_dwells_have_at_most_one_ghost():
    assert sum(map(len, dwells(6, None))) <= 1


@pytest.mark.parametrize("delay", [4, 1])
@pytest.mark.parametrize("seed", range(3))
def test_a_mover_is_found_with_no_mirror_image(delay, seed):
    for detections in dwells(3, delay, seed):
        (one,) = detections
        assert one.velocity_mps == pytest.approx(3, abs=0.1)
        assert one.range_m == pytest.approx(15 * delay, abs=2)
        assert abs(one.angle_deg) == pytest.approx(20, abs=2)


def test_detection_in_its_own_process_gives_the_same():
    ((here,),), ((there,),) = dwells(1, 2), dwells(1, 2, own_process=True)
    assert there.range_m == pytest.approx(here.range_m) and there.snr_db == pytest.approx(
        here.snr_db
    )
