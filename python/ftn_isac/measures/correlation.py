"""The ambiguity function, and its sidelobes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..arrays import ComplexArray, RealArray
from .common import axes_or_current, db, rows_of

MOST_POINTS = 1 << 24


@dataclass(frozen=True)
class Ambiguity:
    """|chi|^2 in dB under its peak.

    Attributes:
        delays, dopplers: The axes, in seconds and Hz; with no sample rate, in samples and cycles
            a sample.
        power_db: (dopplers, delays).
        peak_sidelobe_db, integrated_sidelobe_db: At Doppler 0: the highest sidelobe over the peak,
            and the energy of them all over the main lobe's.
    """

    delays: RealArray = field(repr=False)
    dopplers: RealArray = field(repr=False)
    power_db: RealArray = field(repr=False)
    peak_sidelobe_db: float
    integrated_sidelobe_db: float

    def plot(self, axes: Any = None, floor_db: float = -50.0) -> Any:
        """Draw it on Matplotlib axes, by default the current ones, and give those."""
        axes = axes_or_current(axes)
        image = axes.pcolormesh(
            self.delays, self.dopplers, self.power_db, vmin=floor_db, vmax=0, shading="nearest"
        )
        axes.figure.colorbar(image, ax=axes, label="dB")
        levels = f"{self.peak_sidelobe_db:.1f} dB peak, {self.integrated_sidelobe_db:.1f} in all"
        axes.set(xlabel="Delay", ylabel="Doppler", title=f"Sidelobes: {levels}")
        return axes


def ambiguity(
    waveform: ArrayLike,
    sample_rate: float = 1.0,
    *,
    max_delay: int | None = None,
    dopplers: ArrayLike | None = None,
    main_lobe: int | None = None,
) -> Ambiguity:
    """chi(d, f) = sum over t of x[t + d] conj(x[t]) exp(-2j pi f t).

    Args:
        waveform: (samples,), such as a beam `a @ x`; or (antennas, samples), whose functions add.
        sample_rate: In Hz.
        max_delay: In samples, either way; by default all. The sidelobes are those within it.
        dopplers: In Hz; by default 65, over four resolution cells either way.
        main_lobe: The delays up to this, in samples, are no sidelobes. By default, those before the
            first minimum.
    """
    rows, rate = rows_of(waveform), checks.hertz("sample_rate", sample_rate, 1e-12)
    count = rows.shape[1]
    reach = count - 1 if max_delay is None else checks.integer("max_delay", max_delay, 1, count - 1)
    usual = np.linspace(-4, 4, 65) * rate / count
    shifts = usual if dopplers is None else checks.samples("dopplers", dopplers, dopplers=None).real
    if len(shifts) * (2 * reach + 1) > MOST_POINTS:
        raise ValueError(f"that is past the limit of {MOST_POINTS} points: lower `max_delay`")
    size, delays = fft.next_fast_len(count + reach), np.arange(-reach, reach + 1)
    bins = fft.fft(rows, size)

    def cut(hertz: float) -> RealArray:
        shifted: ComplexArray = rows * np.exp(2j * np.pi * hertz / rate * np.arange(count))
        chi = fft.ifft(np.sum(bins * fft.fft(shifted, size).conj(), axis=0))[delays]
        return np.abs(chi / np.vdot(rows, rows)) ** 2

    later = cut(0.0)[reach:]
    if main_lobe is None:
        rises = np.flatnonzero((np.diff(later) >= 0) | (later[:-1] < 1e-20))
        main_lobe = int(rises[0]) - 1 if len(rises) else reach
    edge = checks.integer("main_lobe", max(main_lobe, 0), 0, reach) + 1
    main, sides = 2 * later[:edge].sum() - 1, later[edge:]
    power_db = db(np.array([cut(hertz) for hertz in shifts]))
    levels = float(db(sides.max(initial=0))), float(db(2 * sides.sum() / main))
    return Ambiguity(delays / rate, shifts, power_db, *levels)
