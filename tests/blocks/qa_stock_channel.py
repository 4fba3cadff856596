"""The closed loop through a channel that is made of GNU Radio's own blocks alone."""

import numpy as np
import pytest
from gnuradio import blocks, channels, filter, ftn_isac, gr
from gnuradio.ftn_isac.blocks.packet_source import random_packets
from gnuradio.ftn_isac.blocks.wire.messages import field, pdu_bytes

from support.flowgraphs import Inbox, running
from support.references import gaussian

OFFSETS = [(0.011, 12), (-0.004, -8)]
"""Each user's carrier offset in cycles per sample, and its clock offset in ppm."""


def test_packets_cross_fir_filters_and_the_channel_model():
    link = ftn_isac.Link(n_users=2, frame_blocks=4)
    taps = gaussian(np.random.default_rng(3), 2, 4, 4)
    top, station = gr.top_block(), ftn_isac.base_station(link, max_age=64)
    source = ftn_isac.packet_source(link, length=300, count=20)
    top.msg_connect(station, "status", source, "status")
    top.msg_connect(source, "packets", station, "packets")
    inboxes = []
    for index, (cfo, ppm) in enumerate(OFFSETS):
        adder, user = blocks.add_cc(), ftn_isac.user(link, index)
        for antenna, own in enumerate(taps[index]):
            top.connect((station, antenna), filter.fir_filter_ccc(1, own), (adder, antenna))
        top.connect(adder, channels.channel_model(1.0, cfo, 1 + ppm * 1e-6, [1], index + 1), user)
        top.msg_connect(user, "report", station, "reports")
        inboxes.append({port: Inbox() for port in ("packets", "status")})
        for port, inbox in inboxes[-1].items():
            top.msg_connect(user, port, inbox, "in")
    with running(top):
        for index, inbox in enumerate(inboxes):
            sent = random_packets(0, index, 300)
            assert all(pdu_bytes(message) == next(sent) for message in inbox["packets"].wait(20))
            found = field(inbox["status"].wait(1)[0], "cfo")
            assert abs(found - OFFSETS[index][0] * link.sps) < 1e-4


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
