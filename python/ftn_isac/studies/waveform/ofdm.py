"""Faster-than-Nyquist SLP beside Nyquist SLP and MIMO-OFDM, in one band and with one energy."""

from __future__ import annotations

from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import fft

from ... import measures
from ...arrays import BitArray, ComplexArray, RealArray
from ...channel.noise import white_noise
from ...link import CodeRate, Link, Modulation
from ...mac.rate_control import RATES
from ...phy.coding.frame_coder import coding_of
from ...phy.delay import occupied_band
from ...phy.modulation import BITS_PER_SYMBOL, amplitudes, map_bits
from ...phy.peaks import OVERSAMPLING, decimated, interpolated
from ...phy.pulse import shape
from ...phy.receiver.soft_decisions import soft_bits
from ...phy.taps import convolve
from ...phy.window import receive
from ...precoding.ofdm import Ofdm
from ...sensing.estimation.trm import estimate_from_waveform
from .. import draws, figures
from ..study import Row, Rows, Settings, Task
from ..tables import column, groups, plain_means, where
from .amplifier import amplified, trm_error
from .rate import BesideNyquist

SCHEMES = {"ftn": "FTN-SLP", "nyquist": "Nyquist SLP", "ofdm": "MIMO-OFDM"}
SWEEPS = {
    "snr_db": "SNR (dB), linear",
    "back_off_db": "Amplifier's back-off (dB), with a peak limit",
}
PANELS = {
    "goodput": "Goodput\n(bits per $T_0$, user)",
    "radar_error_db": "Radar's error\n(dB)",
    "sidelobes_db": "Integrated\nsidelobes (dB)",
    "peak_db": "Peaks, 0.1% of\nthe time (dB)",
    "leakage_db": "Leakage\n(dB)",
}
OPTIONS = {"radar_share": 0.1, "peak_db": 6.5, "rapp_p": 3, "snr_db": 20, "echo_snr_db": 10}
"""The SNRs are those with no back-off."""
MODULATIONS: tuple[Modulation, ...] = ("qpsk", "16qam")
ADJACENT = 1 / 0.9
"""The next channel begins at this multiple of the band's edge, as in LTE."""
SIDELOBE_CELLS = 64


class _Sent(NamedTuple):
    """A block's waveform, and each decision sample's gain and interference over the noise."""

    waveform: ComplexArray
    gains: RealArray
    interference: RealArray


class _Scheme(Protocol):
    symbols: int

    def send(self, modulation: Modulation, symbols: ComplexArray) -> _Sent: ...
    def decide(self, heard: ComplexArray) -> ComplexArray: ...
    def estimate_trm(self, sent: ComplexArray, echo: ComplexArray) -> ComplexArray: ...
    def range_profile(self, sent: ComplexArray) -> ComplexArray:
        """The matched filter's output for a target at broadside, a resolution cell apart."""


class _Slp:
    def __init__(self, task: Task, taps: ComplexArray) -> None:
        self._link, self.symbols = task.link, task.link.block_len
        share = task.options["radar_share"]
        self._precoder = draws.precoder(task, taps, on_infeasible="regularise", radar_share=share)

    def send(self, modulation: Modulation, symbols: ComplexArray) -> _Sent:
        block = self._precoder(symbols, modulation)
        gains = (block.scale * amplitudes(self._link))[:, None]
        return _Sent(shape(self._link, block.precoded), gains, block.interference[:, None])

    def decide(self, heard: ComplexArray) -> ComplexArray:
        return receive(self._link, heard)

    def estimate_trm(self, sent: ComplexArray, echo: ComplexArray) -> ComplexArray:
        return np.asarray(estimate_from_waveform(self._link, sent[None], echo[None])[0][0])

    def range_profile(self, sent: ComplexArray) -> ComplexArray:
        bins = fft.fft(sent.sum(axis=0), 2 * sent.shape[1])
        return fft.ifft(np.abs(bins) ** 2)[:: self._link.sps]


class _Ofdm:
    def __init__(self, task: Task, taps: ComplexArray) -> None:
        share, seed = task.options["radar_share"], task.draw
        self._ofdm = ofdm = Ofdm(
            task.link, taps, tap_spacing="sample", radar_share=share, seed=seed
        )
        self.symbols = ofdm.subcarriers

    def send(self, modulation: Modulation, symbols: ComplexArray) -> _Sent:
        return _Sent(self._ofdm.modulate(symbols), self._ofdm.gains, self._ofdm.interference)

    def decide(self, heard: ComplexArray) -> ComplexArray:
        return self._ofdm.demodulate(heard)

    def estimate_trm(self, sent: ComplexArray, echo: ComplexArray) -> ComplexArray:
        return self._ofdm.estimate_trm(sent, echo)

    def range_profile(self, sent: ComplexArray) -> ComplexArray:
        return fft.ifft(np.abs(self.decide(sent).sum(axis=0)) ** 2)


class VersusOfdm(BesideNyquist):
    """All three know the channel, share its draws, and get the same codes and radar's share.

    Each takes the modulation, and each of its users the code rate, that delivers most. SLP is given
    a margin that it cannot reach, so that, like OFDM, it spends all but that share on the users.

    Leakage is the energy beyond 1.11 times the band's edge, and sidelobes are integrated over 64
    range cells.
    """

    name = "ofdm"
    title = "FTN-SLP, Nyquist SLP and MIMO-OFDM: goodput, radar error, sidelobes, peaks, leakage"
    fields = MappingProxyType({"sinr_db": 60, "radar_taps": 8})
    full = Settings(
        20,
        {
            "scheme": [*SCHEMES],
            "snr_db": [0, 4, 8, 12, 16, 20],
            "back_off_db": [2, 4, 6, 8, 10, 12],
        },
        {**OPTIONS, "blocks": 4},
    )
    quick = Settings(
        1,
        {"scheme": [*SCHEMES], "snr_db": [4, 16], "back_off_db": [4, 10]},
        {**OPTIONS, "blocks": 1},
    )
    size = (7.2, 7.8)

    def points(self, settings: Settings) -> list[Row]:
        tau = Link(**{**self.fields, **settings.given}).tau
        return [
            {
                "sweep": sweep,
                "scheme": scheme,
                **dict.fromkeys(SWEEPS),
                sweep: value,
                "interval": tau,
            }
            for sweep in SWEEPS
            for scheme in settings.grid["scheme"]
            for value in settings.grid[sweep]
        ]

    def swept(self, settings: Settings, point: Row) -> Row:
        return {"peak_db": settings.options["peak_db"] if point["sweep"] == "back_off_db" else None}

    def check(self, link: Link, point: Row) -> None:
        super().check(link, point)
        Ofdm(link, np.ones((link.n_users, link.n_tx, 1)))

    def measure(self, task: Task) -> list[Row]:
        link, point, options = task.link, task.point, task.options
        back_off_db = point["back_off_db"] or 0
        snr_db = options["snr_db"] - back_off_db if point["snr_db"] is None else point["snr_db"]
        level = 10 ** (snr_db / 10) * link.noise_var * link.block_len / link.energy / link.n_taps
        taps = draws.channel(task) * level**0.5
        scheme = (_Ofdm if point["scheme"] == "ofdm" else _Slp)(task, taps)
        tried = [_deliver(task, scheme, taps, modulation) for modulation in MODULATIONS]
        bits, blocks = max(tried, key=lambda one: one[0])
        fine = np.hstack([_radiated(task, one) for one in blocks])
        band = occupied_band(link) / OVERSAMPLING
        profiles = np.abs([scheme.range_profile(one)[: SIDELOBE_CELLS + 1] for one in blocks]) ** 2
        out = decimated(_radiated(task, blocks[0]))[:, : link.block_samples]
        echo_db = options["echo_snr_db"] - back_off_db
        error = trm_error(task, out, echo_db, lambda echo: scheme.estimate_trm(blocks[0], echo))
        airtime = len(blocks) * link.block_samples / link.sps * point["interval"]
        return [
            {
                "infeasible": not bits,
                "goodput": bits / link.n_users / airtime,
                "radar_error_db": draws.db(error),
                "sidelobes_db": draws.db(2 * profiles[:, 1:].sum() / profiles[:, 0].sum()),
                "peak_db": measures.peaks(np.hstack(blocks)).level_db(1e-3),
                "leakage_db": measures.spectrum(fine).leakage_db(ADJACENT * band),
            }
        ]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        keys = ["sweep", "scheme", *SWEEPS]
        return [{**key, **plain_means(some, *PANELS)} for key, some in groups(rows, keys)]

    def notes(self, settings: Settings, table: list[Row]) -> list[str]:
        return ["a draw counts as infeasible here if no code delivers anything"]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        heights = {"height_ratios": [3] + [2] * (len(PANELS) - 1) + [1]}
        grid = figure.subplots(len(PANELS) + 1, 2, sharex="col", sharey="row", gridspec_kw=heights)
        for (*stack, strip), (sweep, label) in zip(grid.T, SWEEPS.items(), strict=True):
            figures.share_strip(strip, label, "Infeasible\n(%)" * (sweep == "snr_db"))
            for index, (scheme, name) in enumerate(SCHEMES.items()):
                rows, look = (
                    where(table, sweep=sweep, scheme=scheme),
                    figures.style(index, label=name),
                )
                for axes, value in zip(stack, PANELS, strict=True):
                    axes.plot(column(rows, sweep), column(rows, value), **look)
                figures.shares(strip, rows, sweep, look)
        for axes, label in zip(grid[:-1, 0], PANELS.values(), strict=True):
            axes.set_ylabel(label)
        figures.finish(figure, self.links(settings), settings.draws)


def _radiated(task: Task, waveform: ComplexArray) -> ComplexArray:
    """Interpolated, and through the amplifier if the point has one."""
    return (
        interpolated(waveform) if task.point["back_off_db"] is None else amplified(task, waveform)
    )


def _deliver(
    task: Task, scheme: _Scheme, taps: ComplexArray, modulation: Modulation
) -> tuple[float, list[ComplexArray]]:
    """The bits that all users get of the task's blocks in this modulation, and the waveforms.

    A receiver knows its gain, and the variance of what it hears beside its symbol and the noise.
    """
    link, rng, width = task.link, draws.stream(task, "data"), BITS_PER_SYMBOL[modulation]
    bits = rng.integers(
        0, 2, (task.options["blocks"], link.n_users, width * scheme.symbols), np.uint8
    )
    waveforms, soft = [], []
    for symbols in map_bits(modulation, bits):
        sent = scheme.send(modulation, symbols)
        out = decimated(_radiated(task, sent.waveform))[:, : link.block_samples]
        meant, came = (scheme.decide(convolve(taps, one)) for one in (sent.waveform, out))
        if isinstance(scheme, _Ofdm) and link.peak_db is not None:
            meant = sent.gains * symbols  # Its own clipping distorts too.
        gain = np.sum(meant.conj() * came, axis=1).real / np.sum(np.abs(meant) ** 2, axis=1)
        distortion = np.mean(np.abs(came - gain[:, None] * meant) ** 2, axis=1, keepdims=True)
        heard = came + scheme.decide(white_noise(rng, (len(came), len(out.T)), link.noise_var))
        gains, variances = (
            np.broadcast_to(one, heard.shape).ravel()
            for one in (gain[:, None] * sent.gains, 1 + sent.interference + distortion)
        )
        soft.append(
            soft_bits(modulation, heard.reshape(-1, 1), gains, variances).reshape(len(came), -1)
        )
        waveforms.append(sent.waveform)
    each = zip(np.hstack(list(bits)), np.hstack(soft), strict=True)
    return sum(max(_decoded(*user, rate, rng) for rate in RATES) for user in each), waveforms


def _decoded(bits: BitArray, soft: RealArray, rate: CodeRate, rng: np.random.Generator) -> int:
    """The information bits of the codewords that arrive. The bits sent stand for scrambled ones."""
    coding = coding_of(len(bits), rate)
    payload = rng.bytes(sum(coding.codeword_bytes))
    got = coding.decode(soft * (1 - 2.0 * (bits ^ coding.encode(payload))))
    ends = np.cumsum(coding.codeword_bytes)
    words = (slice(end - size, end) for end, size in zip(ends, coding.codeword_bytes, strict=True))
    return sum(8 * len(payload[word]) for word in words if got[word] == payload[word])
