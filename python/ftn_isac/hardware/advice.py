"""What to change next, from what a node has seen in the last second or so."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .level import Level

GOOD_DB = -20.0
"""The level to aim for, in dBFS: peaks fit, and an 8-bit converter's noise lies 30 dB under it."""
HOT_DB = -9.0
"""Above this the peaks reach full scale, whether or not the radio's filters let that show."""
WEAK_DB = -35.0
"""Under this, more receive gain is safe, and likely to lower the noise figure."""
QUIET_FLOOR_DB = -50.0
"""A noise floor under this may still be the converter's own, which more receive gain overcomes."""
CLIPPED_SAMPLES = 8
"""A few may come from a switch's click or a neighbour's packet."""
LOW_SNR_DB, GOOD_SNR_DB = 20.0, 30.0
BURSTS_DB = 10.0
"""A level so far over the floor is no noise."""
DISTORTED_DB = 20.0
"""An SNR so far short of what the level and the floor allow is not limited by noise."""
LONGEST_STEP_DB = 20
"""Of a rise, since the next line may show that less was enough."""
MOST_EMPTY, MOST_SPOILT = 0.15, 0.02
"""The shares of a stream's slots that may be empty, and of bursts that may be late, unremarked."""
NOTHING, WAIT = "nothing to change", "wait"
NO_SAMPLES = "the radio gives no samples: check its cable"
TOO_SLOW = "samples are lost: lower the sample rate, or give the computer less to do"

Facts = dict[str, Any]


@dataclass(frozen=True)
class Seen:
    """What a node saw over some time.

    Attributes:
        level: Of its input.
        new: By how much each of its counts rose.
        radio: The ISAC Radio's "settings"; empty beside another device block.
        seconds: Of samples, that it was seen in.
    """

    level: Level
    new: Facts
    radio: Facts
    seconds: float = 0.0

    def per_second(self, count: str) -> float:
        """How fast one of the counts rose."""
        return float(self.new.get(count, 0) / self.seconds) if self.seconds else 0.0

    def change(self, key: str, by_db: float) -> str:
        """How to move the "rx" or the "tx" gain; empty if it is at that end of its range."""
        name = {"rx": "receive", "tx": "transmit"}[key]
        verb, by_db = "raise" if by_db > 0 else "lower", round(min(by_db, LONGEST_STEP_DB))
        if (now := self.radio.get(f"{key}_gain")) is None:
            return f"{verb} the {name} gain by {abs(by_db)} dB"
        low, high = self.radio[f"{key}_range"]
        # Whole decibels, which every device has.
        gain = min(max(round(now + by_db), -int(-low // 1)), int(high // 1))
        if (gain - now) * by_db <= 0:
            return ""
        typed = f" (type {key} {gain})" * bool(self.radio["keyboard"])
        return f"{verb} the {name} gain to {gain} dB{typed}"

    def overload(self, otherwise: str) -> str:
        """The cure for too strong an input; empty if it is not."""
        level = self.level
        if level.clipped < CLIPPED_SAMPLES and level.level_db < HOT_DB:
            return ""
        state = "clips" if level.clipped >= CLIPPED_SAMPLES else "is close to clipping"
        cure = self.change("rx", min(GOOD_DB - level.level_db, -6)) or otherwise
        return f"the receiver {state}: {cure}"

    def more_receive_gain(self) -> str:
        """Empty unless it is safe and may help."""
        weak = self.level.level_db < WEAK_DB and self.level.floor_db < QUIET_FLOOR_DB
        return self.change("rx", GOOD_DB - self.level.level_db) if weak else ""


def _either(*cures: str) -> str:
    return ", or ".join(filter(None, cures))


def for_user(seen: Seen, frame: Facts) -> str:
    """`frame` is the status of the last frame that it found."""
    level, new, theirs = seen.level, seen.new, "the base station's transmit gain"
    if cure := seen.overload(f"lower {theirs}, or add attenuation"):
        return cure
    if not new["frames"] or not frame:
        same = "check that the base station runs with the same frequency, sample rate and link"
        if level.level_db > max(level.floor_db + BURSTS_DB, WEAK_DB):
            return f"there is a signal, but no frame: {same}"
        return f"{_either(seen.more_receive_gain(), f'raise {theirs}')}; {same}"
    if new["overflows"]:
        return TOO_SLOW
    if (snr_db := frame["snr_db"]) < LOW_SNR_DB:
        if level.level_db - level.floor_db > snr_db + DISTORTED_DB:
            return f"the signal is strong but distorted: lower {theirs} by 6 dB"
        short_db = min(round(GOOD_SNR_DB - snr_db), LONGEST_STEP_DB)
        return _either(seen.more_receive_gain(), f"raise {theirs} by {short_db} dB")
    if not frame["age"] and new["frames"] == 1:
        return WAIT  # The first frame that it finds cannot have been built on its report.
    if not frame["age"] and "uplink_bursts" in frame:
        cure = _either(seen.change("tx", 10), "check the key file")
        return f"the base station does not hear its bursts: {cure}"
    if not frame["age"]:
        return "its reports do not arrive: check the feedback address and the key file"
    if cure := seen.more_receive_gain():
        return f"the input is weak: {cure}"
    if frame["back_off_db"]:
        return f"for the full margin, raise {theirs}, lower sinr_db, or move the users apart"
    if new["damaged"]:
        return "the channel moves: shorten the base station's period, or raise sinr_db"
    return NOTHING


def for_station(seen: Seen, frame: Facts, radar: Facts, streams: bool = False) -> str:
    """`frame` and `radar` are the last status of each. The link and the radar get a cure each."""
    cures = (
        (streams and _for_empty_slots(seen, frame)) or _for_link(seen, frame),
        _for_radar(seen, radar),
    )
    return "; ".join(filter(None, cures)) or NOTHING


def _for_empty_slots(seen: Seen, frame: Facts) -> str:
    empty, slots = seen.new["missed_turns"], seen.new["missed_turns"] + seen.new["bursts"]
    if empty <= MOST_EMPTY * slots or not frame:
        return ""
    build_ms, slot_ms = frame["build_ms"], 1e3 * seen.seconds / slots
    cause = f"a frame takes {build_ms:.1f} ms to build, and a slot lasts {slot_ms:.1f}"
    cause = cause if 2 * build_ms > slot_ms else "frames or reports are held up"
    return (
        f"the computer is too slow, so {empty / slots:.0%} of the slots stay empty ({cause}): "
        "lower the sample rate, or give the computer less to do"
    )


def _for_link(seen: Seen, frame: Facts) -> str:
    new = seen.new
    if new["late"] + new["underflows"] > MOST_SPOILT * new["bursts"]:
        return "bursts reach the radio late: if that goes on, lower the sample rate or set a lead"
    if new["clipped"]:
        return "the bursts clip: raise the back-off"
    if new["refused_reports"]:
        return "reports are refused: give every node the same link and key file"
    if not frame or not new["bursts"]:
        return ""
    # Only a user knows whether it hears too little or too much, so more power is not advised here.
    if not any(frame["ages"]):
        return "no user reports: start one, and do as its line says"
    if max(frame["back_off_db"]):
        user = max(range(len(frame["ages"])), key=lambda user: frame["back_off_db"][user])
        return f"user {user} lacks margin: do as its line says"
    return ""


def _for_weak_echoes(seen: Seen) -> str:
    """More power comes second, unless the transmit gain is in the lower half of its range."""
    keener, snr_db = seen.more_receive_gain(), seen.level.level_db - seen.level.floor_db
    high = "tx_gain" in seen.radio and 2 * seen.radio["tx_gain"] > sum(seen.radio["tx_range"])
    if snr_db >= LOW_SNR_DB or (keener and high):
        return keener
    return _either(keener, seen.change("tx", GOOD_SNR_DB - snr_db))


def _for_radar(seen: Seen, radar: Facts) -> str:
    new = seen.new
    if cure := seen.overload(_either(seen.change("tx", -10), "add attenuation")):
        return cure
    if new["overflows"]:
        return TOO_SLOW
    cure = _for_weak_echoes(seen)
    if new["unheard"] > new["paired"] and not (new["late"] or new["underflows"]):
        return f"the radar does not hear the bursts: {_either(cure, 'give it a path')}"
    if new["paired"] and cure:
        return f"the echoes are weak: {cure}"
    return f"the radar is not calibrated: {radar['reason']}" if "reason" in radar else ""
