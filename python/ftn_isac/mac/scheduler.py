"""Decides who is served in a frame, with what margin, MCS and bytes. It is proportionally fair."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from operator import sub
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ..arrays import listed
from ..phy.boundary import Grant
from ..phy.frame import Frame
from ..phy.header import NUMBERS
from ..phy.mcs import Mcs
from .allocation import Plan, allocate
from .energy_model import EnergyModel
from .feedback import KEPT_FRAMES, Answer
from .peer import Peer
from .prediction import Prediction
from .rate_control import GoodputCurves

LEAST_MARGIN = 0.02
"""No user wants a margin under this share of the power that it receives. At a high SNR, a margin
set by the noise alone would drown in errors that grow with the signal, such as phase noise."""
OVERSHOOT_DB = 1.0
"""A short budget is asked for this much more than it should bear, so all of it goes to data."""
BIAS_LEARNING, MOST_BIAS_DB = 0.7, 4.0
"""A regularised precoder gives weak users less of their margin than strong ones. Each user's is
asked for with a bias, which is learnt until all get the same share of what was planned."""
LEAST_SHARE = 1e-4
"""Of the budget: what the users are left where the radar has it all."""
FAIRNESS_FRAMES = 32
"""The time constant of the average goodput, whose inverse is a user's priority."""
LEAST_SERVED = 0.3
"""Of the users' mean, added to each average: a hopeless user must not buy every frame."""
IDLE_PRIORITY = 1e-3
"""Of a user with nothing to send. It gets filler, and so keeps measuring, where that is cheap."""


@dataclass(frozen=True)
class Schedule:
    """One frame's grants, and for each the margin that its user wanted and its bytes of stream."""

    grants: list[Grant]
    wanted_db: list[float]
    busy_bytes: list[int]
    plan: Plan | None


class _Sent(NamedTuple):
    time_s: float
    mcs: Mcs
    margin_db: float


class Scheduler:
    """Serves users whose last report is at most max_age frames old, at most n_tx at a time.

    `linear` is for a solver that makes no use of interference. The users never get `radar_share`.
    """

    def __init__(
        self, frame: Frame, queue_len: int, max_age: int, linear: bool, radar_share: float = 0.0
    ) -> None:
        self._link, self.max_age = frame.link, max_age
        self.set_radar_share(radar_share)
        self.peers = [Peer(frame, queue_len) for _ in range(frame.link.n_users)]
        self._model = EnergyModel(self.peers[0].rates.modulations, linear)
        self._sent: dict[int, dict[int, _Sent]] = {}
        self._biases_db = [0.0] * frame.link.n_users
        self.set_sinr_db(frame.link.sinr_db)

    def set_radar_share(self, radar_share: float) -> None:
        """Change it from the next frame on."""
        self._users_share = max(1 - radar_share, LEAST_SHARE)
        self._budget = self._users_share * self._link.energy / self._link.block_len

    def set_sinr_db(self, sinr_db: Any) -> None:
        """Change Gamma from the next frame on."""
        checked = replace(self._link, sinr_db=sinr_db).sinr_db
        self._gammas_db = listed(np.broadcast_to(checked, self._link.n_users))

    def schedule(self, frame: int, time_s: float) -> Schedule:
        """For the frame of this index, which will be on the air at this time."""
        ages = {k: frame - p.reported for k, p in enumerate(self.peers) if p.reported is not None}
        present = [user for user, age in ages.items() if age <= self.max_age]
        if not present:
            return Schedule([], [], [], None)
        channels = {user: self.peers[user].predictor.predict(time_s) for user in present}
        curves = {
            user: self._goodput_curves(user, frame, time_s, channels[user]) for user in present
        }
        self._model.set_channels({user: channels[user].response for user in present})
        priorities = self._priorities(present)
        plan = allocate(curves, priorities, self._model, self._budget, self._link.n_tx)
        self._update_averages(present, plan)
        schedule = Schedule([], [], [], plan)
        mean_bias_db = fmean(self._biases_db[user] for user in plan.users)
        for user, margin_db, choice in zip(plan.users, plan.margins_db, plan.choices, strict=True):
            peer, wanted_db = self.peers[user], float(curves[user].margins_db[-1])
            mcs = peer.rates.ladder[choice]
            payload, carried = peer.payload(frame, mcs, max(wanted_db - margin_db, 0))
            extra_db = (OVERSHOOT_DB + self._biases_db[user] - mean_bias_db) * plan.short
            margin = 10 ** ((margin_db + extra_db) / 20)
            taps, noise_var = channels[user].taps, 10 ** (max(curves[user].noise_db, 0) / 10)
            schedule.grants.append(Grant(user, mcs, margin, taps, ages[user], payload, noise_var))
            schedule.wanted_db.append(wanted_db)
            schedule.busy_bytes.append(carried)
        return schedule

    def precoded(
        self, frame: int, time_s: float, schedule: Schedule, scales: list[float], needed: float
    ) -> None:
        """Learn what the precoder made of the grants: the mean share of each margin that it
        reached, and the energy for a block that would have met them all.
        """
        self._sent[frame] = {
            grant.user: _Sent(time_s, grant.mcs, 20 * math.log10(grant.margin * max(scale, 1e-3)))
            for grant, scale in zip(schedule.grants, scales, strict=True)
        }
        if len(self._sent) > KEPT_FRAMES:
            del self._sent[next(iter(self._sent))]
        if (plan := schedule.plan) and plan.short:
            self._learn_biases(plan, [self._sent[frame][user].margin_db for user in plan.users])
        if plan and math.isfinite(needed):
            asked = plan.energy * 10 ** (OVERSHOOT_DB * plan.short / 10)
            ratio = self._users_share * needed / self._link.block_len / asked
            # Within the budget, the precoder stops looking for the least energy.
            if ratio < 1 or needed > self._link.energy:
                self._model.learn(plan.users, ratio)

    def accept(self, answer: Answer) -> None:
        """Take a user's channel, its acknowledgement, and what it measured of an earlier frame."""
        report, peer = answer.report, self.peers[answer.report.user]
        peer.accept(*answer)
        if report.quality:
            measured = answer.frame - (answer.frame - report.quality.number) % NUMBERS
            if sent := self._sent.get(measured, {}).get(report.user):
                peer.rates.learn(measured, *sent, report.quality)

    def _learn_biases(self, plan: Plan, reached_db: list[float]) -> None:
        """b_k <- b_k + BIAS_LEARNING (s_k - mean(s)), for the shortfalls s from the plan, in dB."""
        shortfalls_db = list(map(sub, plan.margins_db, reached_db))
        mean_db = fmean(shortfalls_db)
        for user, shortfall_db in zip(plan.users, shortfalls_db, strict=True):
            bias_db = self._biases_db[user] + BIAS_LEARNING * (shortfall_db - mean_db)
            self._biases_db[user] = min(max(bias_db, -MOST_BIAS_DB), MOST_BIAS_DB)

    def _goodput_curves(
        self, user: int, frame: int, time_s: float, channel: Prediction
    ) -> GoodputCurves:
        """With P the power that the user would receive of the whole budget, its reports imply
        the noise level 1 + csi_error + P prediction_error. Its least margin is LEAST_MARGIN P.
        """
        peer = self.peers[user]
        received = self._budget / self._users_share * channel.gain
        prior_db = 10 * math.log10(1 + peer.csi_error + channel.error * received)
        floor_db = 10 * math.log10(LEAST_MARGIN * received + 1e-100)
        return peer.rates.goodput_curves(frame, time_s, self._gammas_db[user], prior_db, floor_db)

    def _priorities(self, present: list[int]) -> dict[int, float]:
        """Proportional fairness: w_k = 1 / (R_k + LEAST_SERVED mean(R)), for average goodputs R."""
        peers = {user: self.peers[user] for user in present}
        least = LEAST_SERVED * sum(peer.served_bits for peer in peers.values()) / len(peers) + 1e-3
        return {
            user: (1 if peer.has_news else IDLE_PRIORITY) / (peer.served_bits + least)
            for user, peer in peers.items()
        }

    def _update_averages(self, present: list[int], plan: Plan) -> None:
        """An exponential moving average: R_k <- R_k + (G_k - R_k) / FAIRNESS_FRAMES."""
        granted = dict(zip(plan.users, plan.goodputs, strict=True))
        for user in present:
            peer = self.peers[user]
            peer.served_bits += (granted.get(user, 0.0) - peer.served_bits) / FAIRNESS_FRAMES
