"""The five blocks with a Framer and Synchronisers, through stock blocks alone."""

import numpy as np
from gnuradio import blocks, channels, filter, ftn_isac, gr

from support.references import gaussian


def random_bits(link, count, seed=0):
    width = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4}[link.modulation]
    size = (link.n_users, count * link.block_len * width)
    return np.random.default_rng(seed).integers(0, 2, size, np.uint8)


def rayleigh(link, seed):
    """Symbol-spaced paths, as one tap per sample."""
    taps = np.zeros((link.n_users, link.n_tx, (link.n_taps - 1) * link.sps + 1), complex)
    size = (link.n_users, link.n_tx, link.n_taps)
    taps[..., :: link.sps] = gaussian(np.random.default_rng(seed), *size)
    return taps


class Chain:
    """`between` puts blocks between the shaper and the Framer, and `after` behind the air."""

    def __init__(
        self,
        link,
        bits,
        taps,
        *,
        precoder=None,
        shaper=None,
        between=list,
        after=list,
        noise=1.0,
        level=1.0,
        cfo=0.002,
        ppm=10,
        key=None,
    ):
        self.top = top = gr.top_block()
        self.precoder = precoder or ftn_isac.slp_precoder(link)
        self.framer, shaper = ftn_isac.framer(link, key), shaper or ftn_isac.pulse_shaper(link)
        self.synchronisers, self.bits, self.samples, self.kept = [], [], [], [shaper]
        top.msg_connect(self.framer, "channel", self.precoder, "channel")
        for n in range(link.n_tx):
            top.connect((self.precoder, n), (shaper, n), *between(), (self.framer, n))
        for user in range(link.n_users):
            top.connect(blocks.vector_source_b(bits[user].tolist()), (self.precoder, user))
            adder, sign = blocks.add_cc(), (-1) ** user
            for n in range(link.n_tx):
                path = filter.fir_filter_ccc(1, (level * taps[user, n]).tolist())
                top.connect((self.framer, n), path, (adder, n))
            air = channels.channel_model(
                level * noise, sign * cfo, 1 + sign * ppm * 1e-6, [1], user
            )
            found = ftn_isac.synchroniser(link, user, key)
            receiver = ftn_isac.matched_receiver(link, user)
            sinks = blocks.vector_sink_b(), blocks.vector_sink_c()
            late = blocks.delay(gr.sizeof_gr_complex, 137 + 400 * user)
            top.connect(adder, late, air, *after(), found, receiver, sinks[0])
            top.connect((receiver, 1), sinks[1])
            top.msg_connect(found, "report", self.framer, "reports")
            self.synchronisers.append(found)
            self.bits.append(sinks[0])
            self.samples.append(sinks[1])

    def run(self):
        """Each user's bits."""
        self.top.run()
        ftn_isac.raise_block_error()
        return np.array([sink.data() for sink in self.bits])
