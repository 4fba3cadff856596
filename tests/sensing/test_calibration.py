import json

import numpy as np
import pytest
from gnuradio.ftn_isac import Geometry, Link, radar
from gnuradio.ftn_isac.channel.scene import Scene
from gnuradio.ftn_isac.formats import calibration_file
from gnuradio.ftn_isac.loop.station import Station
from gnuradio.ftn_isac.sensing.calibrated_radar import CalibratedRadar
from gnuradio.ftn_isac.sensing.calibration.chain_gains import CalibrationError

from support.references import gaussian

LINK, GEOMETRY = Link(n_tx=2, n_users=1, n_rx=3), Geometry(sample_rate=20e6)


def dwell(sensor, targets, start, room=0):
    """One frame through chains whose gains are drawn anew for each start."""
    rng = np.random.default_rng(start)
    rx, tx = (
        rng.uniform(0.7, 1.3, (n, 1)) * np.exp(2j * np.pi * rng.random((n, 1))) for n in (3, 2)
    )
    scene = Scene(LINK, GEOMETRY, targets, leakage_db=-85, power_dbm=40, seed=room)
    sent = Station(LINK).next_frame().samples
    return sensor.add(sensor.snapshots_of(sent, rx * scene.echo(tx * sent, 0), 0))


def sensor(**options):
    return CalibratedRadar(LINK, GEOMETRY, taps=12, frames=1, **options)


def angle_at(picture, range_m):
    near = [one for one in picture.detections if abs(one.range_m - range_m) < 7]
    return max(near, key=lambda one: one.snr_db).angle_deg


@pytest.mark.parametrize("speed", [18, 0])
def test_a_reference_at_a_known_angle_sets_the_others(speed):
    calibrated = sensor(reference=(50, 20), remove_static=bool(speed))
    assert angle_at(
        dwell(calibrated, [(50, speed, 20, 10), (110, -20, -35, 30)], 1), 110
    ) == pytest.approx(-35, abs=2)


def test_a_stored_calibration_is_renewed_from_the_leakage_or_refused():
    first = sensor(reference=(50, 20))
    dwell(first, [(50, 18, 20, 10)], 1)
    later = dwell(sensor(stored=first.calibration), [(110, -20, -35, 30)], 2)
    assert len(later.detections) == 1 and angle_at(later, 110) == pytest.approx(-35, abs=2)
    moved = sensor(stored=first.calibration)
    assert [dwell(moved, [(110, -20, -35, 30)], 2, room=5).detections for _ in range(2)] == [[], []]
    with pytest.raises(CalibrationError, match="have moved"):
        dwell(moved, [], 2, room=5)


def test_no_reference_gives_no_calibration(caplog):
    waiting = sensor(reference=(50, 20))
    assert dwell(waiting, [], 1).detections == [] and waiting.calibration is None
    assert "nothing is seen to move" in caplog.text


def test_a_file_is_refused_if_the_settings_have_changed(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "cal.json"
    arrays = {
        "rx_gains": gaussian(rng, 3),
        "tx_gains": gaussian(rng, 2),
        "leakage": gaussian(rng, 3, 2),
    }
    settings = calibration_file.radio_settings(LINK, GEOMETRY, "gain 10")
    calibration_file.save_calibration(path, calibration_file.calibration_table(settings, arrays))
    for name, values in calibration_file.calibration_arrays(path, settings).items():
        assert np.array_equal(values, arrays[name])
    for geometry, device, words in [
        (Geometry(sample_rate=20e6, carrier=2.4e9), "gain 10", "carrier=5800000000"),
        (GEOMETRY, "gain 20", "device='gain 10'"),
    ]:
        with pytest.raises(ValueError, match=words):
            radar(LINK, geometry, calibration=path, device=device)
    path.write_text(json.dumps({**json.loads(path.read_text()), "leakage": [1]}))
    with pytest.raises(ValueError, match="damaged"):
        radar(LINK, GEOMETRY, calibration=path, device="gain 10")
