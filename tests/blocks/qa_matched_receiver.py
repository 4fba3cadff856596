import numpy as np
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac import Link

from support.flowgraphs import data, run, source
from support.references import gaussian


@pytest.mark.parametrize("link", [Link(block_len=128, noise_var=3), Link.paper()])
def test_its_samples_are_those_of_receive(link):
    heard = gaussian(np.random.default_rng(0), 3, link.block_samples)
    sinks = run(ftn_isac.matched_receiver(link), [heard.ravel()], "bc", chunk=29)
    assert np.allclose(data(sinks[1:])[0], ftn_isac.receive(link, heard).ravel(), atol=1e-4)


@pytest.mark.parametrize(
    "link",
    [
        *(
            Link(modulation=name, block_len=256, sinr_db=22, energy=2e5)
            for name in ("bpsk", "qpsk", "8psk")
        ),
        Link(modulation="16qam", block_len=256, sinr_db=(24, 25, 26), energy=2e5),
        Link(modulation="16qam", block_len=256, sinr_db=40, energy=2e5),
        Link(window="slice", block_len=24),
    ],
    ids=["bpsk", "qpsk", "8psk", "16qam", "16qam backed off", "slice"],
)
def test_every_bit_arrives_and_no_more(link):
    flowgraph, rng = gr.top_block(), np.random.default_rng(0)
    precoder, shaper = ftn_isac.slp_precoder(link), ftn_isac.pulse_shaper(link)
    channel = ftn_isac.mimo_channel(link, seed=1)
    flowgraph.msg_connect(channel, "taps", precoder, "channel")
    sent = [rng.integers(0, 2, count, np.uint8) for count in (2501, 1024, 7)]
    sinks = [blocks.vector_sink_b() for _ in sent]
    for user, sink in enumerate(sinks):
        flowgraph.connect(source(sent[user]), (precoder, user))
        flowgraph.connect((channel, user), ftn_isac.matched_receiver(link, user), sink)
    for antenna in range(4):
        flowgraph.connect((precoder, antenna), (shaper, antenna), (channel, antenna))
    flowgraph.run()
    assert [sink.data() for sink in sinks] == [bits.tolist() for bits in sent]


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
