"""The frame timer, the scene, the radar and the displays in real flowgraphs."""

import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac.blocks.radar import picture_from
from gnuradio.ftn_isac.blocks.wire.messages import field
from gnuradio.ftn_isac.phy.frame import frame_of

from support.flowgraphs import Inbox, running
from support.radar_flowgraph import LINK, radar_flowgraph


def test_a_target_moves_on_from_burst_to_burst():
    flowgraph, scene, radar = radar_flowgraph([(40, 24, -20)])
    inboxes = {port: Inbox() for port in ("detections", "maps", "trm")}
    for port, inbox in inboxes.items():
        flowgraph.msg_connect(radar, port, inbox, "in")
    with running(flowgraph):
        for index, found in enumerate(inboxes["detections"].wait(3)[:3]):
            assert field(found, "time_s") == pytest.approx(index / 2, abs=0.01)
            assert field(found, "range_m") == pytest.approx(40 + 12 * index, abs=0.5)
            assert field(found, "velocity_mps") == pytest.approx(24, abs=0.5)
            assert field(found, "angle_deg") == pytest.approx(-20, abs=0.5)
        scene.set_targets([(300, -20, 33, 1000)])
        inboxes["detections"].wait(lambda found: abs(field(found[-1], "angle_deg") - 33) < 1)
    picture = picture_from(inboxes["maps"].messages[0])
    assert picture.range_angle.shape == (len(picture.ranges), len(picture.angles))
    assert len(picture.detections) == 1
    assert field(pmt.car(inboxes["trm"].messages[0]), "shape").tolist() == [4, 2, 125]


def test_a_strong_slow_target_is_not_nulled_with_the_leakage():
    flowgraph, _, radar = radar_flowgraph([(40, 4, -20, 10)], frames=8)
    flowgraph.run()
    (found,) = radar.picture.detections
    place = found.range_m, found.velocity_mps, found.angle_deg
    assert place == pytest.approx((40, 4, -20), abs=0.3)


def test_every_dwell_is_announced_as_a_target_appears_and_crosses():
    mover = ftn_isac.Mover.line((-20, 30), (20, 24), appears_s=0.4)
    flowgraph, _, radar = radar_flowgraph([mover])
    flowgraph.msg_connect(radar, "dwells", inbox := Inbox(), "in")
    with running(flowgraph):
        empty, *later = map(ftn_isac.dwell_from, inbox.wait(4)[:4])
    assert empty.detections == []
    assert empty.duration_s == pytest.approx(8 * frame_of(LINK).samples / 50e6)
    assert empty.limits["max_range_m"] == pytest.approx(56 * 6, rel=0.01)
    for report in later:
        (found,) = report.detections
        x, y = -20 + 20 * (report.time_s - 0.4), 30 + 24 * (report.time_s - 0.4)
        range_m = np.hypot(x, y)
        truth = range_m, (20 * x + 24 * y) / range_m, np.degrees(np.arctan2(x, y))
        assert (found.range_m, found.velocity_mps, found.angle_deg) == pytest.approx(truth, abs=1)
        assert mover.place(report.time_s) == pytest.approx(truth)
        assert np.linalg.eigvalsh(found.covariance).min() > 0


@pytest.mark.parametrize("message", [pmt.intern("no"), pmt.PMT_NIL, pmt.to_pmt({"time_s": 1.0})])
def test_another_message_is_no_dwell(message):
    with pytest.raises(ValueError, match="dwells port"):
        ftn_isac.dwell_from(message)


def test_a_finite_run_ends_with_its_whole_dwells():
    flowgraph, _, radar = radar_flowgraph([], frames=19)
    flowgraph.run()
    ftn_isac.raise_block_error()
    assert radar.dwells == 2 and radar.picture.detections == []


def test_a_window_that_never_draws_holds_up_nothing():
    program = """
from PyQt5 import Qt
application = Qt.QApplication([])
import numpy as np
from gnuradio import ftn_isac
from support.radar_flowgraph import radar_flowgraph
from gnuradio.ftn_isac.blocks.wire.track_messages import Track, tracks_message
flowgraph, _, radar = radar_flowgraph([(40, 24, -20)], frames=32)
display = ftn_isac.radar_display()
flowgraph.msg_connect(radar, "maps", display, "maps")
flowgraph.run()
display._on_tracks(tracks_message(0.0, [Track(1, 40, 24, -20, False, 0.0, np.eye(3))]))
display.drain()
display._refresh()
print(radar.dwells, display.drawn, display.skipped, display.widget().grab().isNull())
shown = [one.plot for one in (display._doppler, display._above) if one.plot.scene()]
print(len(display._spectra), [plot.titleLabel.text for plot in shown])"""
    line = ["xvfb-run", "-a", sys.executable, "-c", program]
    done = subprocess.run(line, capture_output=True, text=True, timeout=100)
    assert done.stdout == "4 1 3 False\n4 ['Doppler against time', 'Tracks from above']\n", (
        done.stderr
    )


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))


def test_a_sitter_shows_in_the_status_and_in_the_window(tmp_path):
    program = """
from PyQt5 import Qt
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.blocks.wire.messages import field
application = Qt.QApplication([])
link, geometry = ftn_isac.load_link("stream_2x2_2users"), ftn_isac.Geometry(sample_rate=10e6)
flowgraph, station = gr.top_block(), ftn_isac.base_station(link, frames=160)
timer = ftn_isac.frame_timer(link, geometry, burst=2, pause=0.25)
options = dict(room=(6, 10, "plaster"), antenna_gain_dbi=7, leakage_db=-35, power_dbm=-27)
scene = ftn_isac.radar_scene(link, geometry, [ftn_isac.Sitter((1, 3), 18)], **options)
radar, statuses = ftn_isac.radar(link, geometry, taps=8, frames=2), blocks.message_debug()
for antenna in range(2):
    flowgraph.connect((station, antenna), (timer, antenna), (scene, antenna), (radar, 2 + antenna))
    flowgraph.connect((timer, antenna), (radar, antenna))
display = ftn_isac.radar_display()
flowgraph.msg_connect(radar, "maps", display, "maps")
flowgraph.msg_connect(radar, "status", statuses, "store")
flowgraph.run()
display.drain()
display.widget().resize(1100, 600)
display._refresh()
display.widget().grab().save("window.png")
rates = [field(statuses.get_message(n), "breaths_per_minute") for n in (0, 78)]
print(rates[0], round(rates[1]), display._chest.plot.titleLabel.text)"""
    line = ["xvfb-run", "-a", sys.executable, "-c", program]
    done = subprocess.run(line, capture_output=True, text=True, timeout=100, cwd=tmp_path)
    assert done.stdout == "None 18 Breathing: 18 a minute\n", done.stderr
