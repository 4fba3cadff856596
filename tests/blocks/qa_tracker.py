"""The tracker in real flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import ftn_isac, gr
from gnuradio.ftn_isac.blocks.wire.messages import field
from gnuradio.ftn_isac.blocks.wire.radar_messages import dwell_message
from gnuradio.ftn_isac.blocks.wire.track_messages import tracks_from
from gnuradio.ftn_isac.sensing.report import LIMITS, DwellReport

from support.flowgraphs import Inbox, running
from support.radar_flowgraph import radar_flowgraph


def listened_to(flowgraph, tracker):
    inboxes = Inbox(), Inbox()
    for port, inbox in zip(("tracks", "focus"), inboxes, strict=True):
        flowgraph.msg_connect(tracker, port, inbox, "in")
    return inboxes


def test_a_radars_target_is_confirmed_coasts_and_ends():
    (flowgraph, scene, radar), tracker = radar_flowgraph([(40, 24, -20, 10)]), ftn_isac.tracker()
    flowgraph.msg_connect(radar, "dwells", tracker, "dwells")
    tracks, focus = listened_to(flowgraph, tracker)
    with running(flowgraph):
        first = tracks.wait(3)[:3]
        scene.set_targets([])
        messages = tracks.wait(lambda messages: not len(field(messages[-1], "id")))
        angles = [field(one, "angles_deg").tolist() for one in focus.wait(len(messages))]
    assert [field(one, "id").tolist() for one in first] == [[], [], [1]]
    (track,) = tracks_from(first[2])
    assert track.time_s == pytest.approx(1, abs=0.01)
    place = [track.range_m, track.velocity_mps, track.angle_deg]
    assert place == pytest.approx([64, 24, -20], abs=0.5)
    assert sum(field(one, "coasting").sum() for one in messages) == 5
    assert angles[: len(messages)] == [field(one, "angle_deg").tolist() for one in messages]


def test_bad_messages_are_counted_and_an_earlier_time_begins_anew():
    def dwell(time, variance=1.0):
        found = ftn_isac.Detection(30, 5, 0, 20, time, variance * np.eye(3))
        return dwell_message(DwellReport(time, 0.1, dict.fromkeys(LIMITS, 50.0), [found]))

    flowgraph, tracker = gr.top_block(), ftn_isac.tracker(confirm_hits=1)
    tracks, _ = listened_to(flowgraph, tracker)
    with running(flowgraph):
        for message in (dwell(5), pmt.intern("x"), dwell(5.1, np.nan), dwell(5.2), dwell(0)):
            tracker.to_basic_block()._post(pmt.intern("dwells"), message)
        assert [field(one, "id").tolist() for one in tracks.wait(3)] == [[1], [1], [2]]
    assert tracker.refused == 2


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
