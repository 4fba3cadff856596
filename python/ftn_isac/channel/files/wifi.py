"""What a Wi-Fi card leaves in its estimates besides the channel, and how to tell that it did.

Nothing is changed on the strength of a tone count alone. A correction is made only if the values
are far likelier with it, so a response that is already clean stays as it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import ComplexArray, IndexArray, MaskArray, RealArray
from .containers.stored import Contents
from .likelihood import DECISIVE, NOISE_SHARES, WIDTHS, channel_costs, noise_cost, some_rows

SPACING_HZ = 312.5e3
QUIET = 0.1
"""A tone with less than this share of the median power may hold only noise."""
STEP = 10.0
"""The least fall in power from a tone in use to the unused ones beside it."""


@dataclass(frozen=True)
class TonePlan:
    """Of 802.11n and 802.11ac.

    Attributes:
        width_mhz: Of the channel.
        occupied: The runs of tones above DC that carry anything; those below mirror them.
        pilots: Above DC, likewise. They carry one stream only, so a MIMO estimate is wrong there.
        rotation: From each of these tones up, the transmitter turns the phase by this much more.
    """

    width_mhz: int
    occupied: tuple[tuple[int, int], ...]
    pilots: tuple[int, ...]
    rotation: tuple[tuple[int, complex], ...] = ()

    def tones(self, with_pilots: bool) -> IndexArray:
        upper = np.concatenate([np.arange(low, high + 1) for low, high in self.occupied])
        upper = upper if with_pilots else np.setdiff1d(upper, self.pilots)
        return np.r_[-upper[::-1], upper]

    def turns(self, numbers: RealArray) -> ComplexArray:
        turns = np.ones(len(numbers), complex)
        for first, turn in self.rotation:
            turns[numbers >= first] *= turn
        return turns


PLANS = {
    64: TonePlan(20, ((1, 28),), (7, 21)),
    128: TonePlan(40, ((2, 58),), (11, 25, 53), ((0, 1j),)),
    256: TonePlan(80, ((2, 122),), (11, 39, 75, 103), ((-64, -1),)),
    512: TonePlan(
        160,
        ((6, 126), (130, 250)),
        (25, 53, 89, 117, 139, 167, 203, 231),
        ((-192, -1), (0, -1), (64, -1)),
    ),
}
"""By the size of the FFT."""
LEGACY = TonePlan(20, ((1, 26),), (7, 21))
"""Of 802.11a and g."""
INTEL_TONES = {20: np.r_[-28:0:2, -1, 1:28:2, 28], 40: np.arange(-58, 59, 4)}
"""The 30 that an Intel 5300 reports, by the channel's width in MHz."""


def listed_tones(count: int) -> list[tuple[int, IndexArray]]:
    """The lists of so many tones that cards give: the channel's width in MHz, and their numbers."""
    lists = [
        (plan.width_mhz, plan.tones(with_pilots))
        for plan in (*PLANS.values(), LEGACY)
        for with_pilots in (True, False)
    ]
    return [one for one in (*lists, *INTEL_TONES.items()) if len(one[1]) == count]


def cleaning(
    contents: Contents, numbers: RealArray, response: ComplexArray, may_be_wifi: bool
) -> tuple[MaskArray, ComplexArray, bool]:
    """Which of these rising tones to keep, what to multiply them by, and whether that turns any.

    Any OFDM estimate may hold noise on its guard tones and at DC. Wi-Fi's may also hold rubbish
    there and on the pilots, and keeps the transmitter's tone rotation.
    """
    kept: MaskArray = np.ones(len(numbers), bool)
    turns: ComplexArray = np.ones(len(numbers), complex)
    size = next((size for size in PLANS if 0.8 * size / 2 < np.abs(numbers).max() <= size / 2), 0)
    plans = [PLANS[size], *[LEGACY] * (size == 64)] if may_be_wifi and size else []
    rows = some_rows(response)
    in_use = ~switched_off(response, int(np.argmin(np.abs(numbers))))
    if len(numbers) > max(PLANS):  # Too many to weigh, and too many for a fade to make a step.
        kept = in_use
    elif len(rows):
        masks = [np.isin(numbers, plan.tones(pilots)) for plan in plans for pilots in (True, False)]
        masks = [mask for mask in [in_use, *masks] if mask.mean() > 0.6]
        gain = 0.0
        if plans and plans[0].rotation and masks:
            undone, data = plans[0].turns(numbers).conj(), masks[-1]
            costs = channel_costs(numbers[data], rows[:, data], (rows * undone)[:, data])
            gain = costs[0] - costs[1]
            turns = undone if gain > DECISIVE else turns
        kept = _likeliest(numbers, rows * turns, [kept, *masks])
        if gain > 0 and not _is_turned(contents, plans[0], numbers[kept], gain):
            turns = np.ones_like(turns)
    if not kept.all():
        dropped = ", ".join(f"{number:g}" for number in numbers[~kept][:40])
        contents.note(f"{np.sum(~kept)} tones hold no channel and are left out: {dropped}")
    return kept, turns, bool(np.any(turns != 1))


def _is_turned(contents: Contents, plan: TonePlan, numbers: RealArray, gain: float) -> bool:
    """Whether to undo the rotation, if that lowers the cost of these tones by `gain`."""
    # A channel on Wi-Fi's guard tones speaks against Wi-Fi, so then it takes far more.
    has_guards = np.isin(numbers, plan.tones(with_pilots=True)).all()
    if gain > DECISIVE * (1 if has_guards else 5):
        contents.note(f"the tone rotation of {plan.width_mhz} MHz Wi-Fi is undone")
        return True
    if has_guards:
        contents.warn(
            f"it may hold the tone rotation of {plan.width_mhz} MHz Wi-Fi, which is left in: "
            f"if so, undo the turn at tone {plan.rotation[0][0]} before saving"
        )
    return False


def _likeliest(numbers: RealArray, rows: ComplexArray, masks: list[MaskArray]) -> MaskArray:
    """The mask whose tones are a channel, and the others noise; if unclear, the first."""
    distinct = list({mask.tobytes(): mask for mask in masks}.values())
    if len(distinct) == 1:
        return masks[0]

    def best(widths: Sequence[float]) -> int:
        costs = [
            channel_costs(numbers[mask], rows[:, mask], widths=widths)[0]
            + sum(noise_cost(rows[:, [tone]], NOISE_SHARES[0]) for tone in np.flatnonzero(~mask))
            + 2 * np.sum(~mask)  # For the power of each tone, which is fitted to it alone.
            for mask in distinct
        ]
        costs[0] -= DECISIVE
        return int(np.argmin(costs))

    # Without its edges a clean response may just fit a narrower profile, so the widest must agree.
    return distinct[best(WIDTHS) if best(WIDTHS[-1:]) else 0]


def switched_off(response: ComplexArray, dc: int) -> MaskArray:
    """The quiet runs of tones at the ends and at DC, if a step leads to them; a fade has slopes."""
    power = np.sum(np.abs(np.nan_to_num(response)) ** 2, axis=(0, 1))
    quiet = power < QUIET * np.median(power)
    labels, off = np.cumsum(~quiet), np.zeros(len(power), bool)
    for tone in (0, dc, len(power) - 1):
        run = np.flatnonzero(quiet & (labels == labels[tone]))
        if quiet[tone]:
            beside = [at for at in (run[0] - 1, run[-1] + 1) if 0 <= at < len(power)]
            off[run] = power[beside].min() > STEP * power[run].mean()
    return off
