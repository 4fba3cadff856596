"""Tags leave the chain of precoder, shaper, channel and receiver on the bits that they came on."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr, pdu
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.phy.modulation import map_bits

QUIET = {"n_users": 2, "block_len": 100, "sinr_db": 24, "energy": 2e5}
MODULATIONS = ["bpsk", "qpsk", "8psk", "16qam"]


def chain(top, link, sources, data="bits"):
    taps = ftn_isac.load_channel(link, seed=1)
    precoder = ftn_isac.slp_precoder(link, taps, "sample", data)
    shaper = ftn_isac.pulse_shaper(link)
    channel = ftn_isac.mimo_channel(link, taps, tap_spacing="sample")
    for antenna in range(link.n_tx):
        top.connect((precoder, antenna), (shaper, antenna), (channel, antenna))
    receivers = [ftn_isac.matched_receiver(link, user) for user in range(link.n_users)]
    for user, source in enumerate(sources):
        top.connect(source, (precoder, user))
        top.connect((channel, user), receivers[user])
    return receivers


def marks(places):
    return [gr.python_to_tag((at, pmt.intern("mark"), pmt.from_long(at))) for at in places]


def marks_out(link, sources, data="bits"):
    top, sinks = gr.top_block(), [blocks.vector_sink_b() for _ in sources]
    for receiver, sink in zip(chain(top, link, sources, data), sinks, strict=True):
        top.connect(receiver, sink)
    top.run()
    assert not any(str(tag.key) == "ftn_bit_tag" for sink in sinks for tag in sink.tags())
    return [
        [(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags() if str(tag.key) == "mark"]
        for sink in sinks
    ]


@pytest.mark.parametrize(
    "link",
    [
        *(Link(modulation=name, **QUIET) for name in MODULATIONS),
        Link(n_users=2, window="slice", block_len=24),
    ],
    ids=[*MODULATIONS, "slice"],
)
def test_a_tag_on_any_bit_stays_there_and_with_its_user(link):
    places = [list(range(437)), [0, 1, 1, 199, 200, 399, 400, 401, 850]]
    sources = [blocks.vector_source_b([1] * (at[-1] + 1), tags=marks(at)) for at in places]
    assert marks_out(link, sources) == [[(at, at) for at in each] for each in places]


def test_a_tag_on_a_symbol_leaves_on_its_first_bit():
    points = map_bits("8psk", np.random.default_rng(0).integers(0, 2, 750, np.uint8))
    sources = [blocks.vector_source_c(points, tags=marks(at)) for at in ([1, 99, 100, 249], [])]
    got = marks_out(Link(modulation="8psk", **QUIET), sources, "symbols")
    assert got == [[(3, 1), (297, 99), (300, 100), (747, 249)], []]


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_tagged_stream_to_pdu_gives_each_user_its_packets(modulation):
    top, rng = gr.top_block(), np.random.default_rng(0)
    sent = [rng.integers(0, 2, shape).tolist() for shape in [(30, 37), (5, 401)]]
    sources = [blocks.stream_to_tagged_stream(1, 1, len(it[0]), "packet_len") for it in sent]
    stores = [blocks.message_debug() for _ in sent]
    receivers = chain(top, Link(modulation=modulation, **QUIET), sources)
    for packets, source, receiver, store in zip(sent, sources, receivers, stores, strict=True):
        top.connect(blocks.vector_source_b(np.ravel(packets).tolist()), source)
        top.connect(receiver, to_pdu := pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len"))
        top.msg_connect(to_pdu, "pdus", store, "store")
    top.run()
    for packets, store in zip(sent, stores, strict=True):
        got = [pmt.cdr(store.get_message(i)) for i in range(store.num_messages())]
        assert [list(pmt.u8vector_elements(it)) for it in got] == packets


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
