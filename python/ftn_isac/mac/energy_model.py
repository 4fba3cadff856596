"""What margins cost, before the precoder is asked.

Zero forcing spends margin_k [(H H^H)^-1]_kk on user k, averaged over the band. Constructive
interference needs less where H is nearly singular, much as if H H^H were loaded on its diagonal.
What is left of the model's error is learnt from the precoder's answers.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..link import Modulation
from ..native import kernel

FITS: dict[Modulation, tuple[float, float]] = {
    "bpsk": (0.2, 1.28),
    "qpsk": (0.05, 1.25),
    "8psk": (0.02, 1.17),
    "16qam": (0.015, 1.17),
}
"""The loading and the factor that fit the precoder to about 0.4 dB rms (BPSK: 0.7), on Rayleigh
channels with up to four antennas and users."""
LINEAR_FIT = (1e-6, 1.03)
LEAST_SHARES: dict[Modulation, float] = {"bpsk": 0.25, "qpsk": 0.5, "8psk": 0.5, "16qam": 0.5}
"""Of what zero forcing spends at the median frequency. Users who are alike across the whole band
leave the precoder no cheaper way round."""
FREQUENCIES = 16
LEARNING = 0.5
MOST_SETS = 256


class EnergyModel:
    """`linear` is for a solver that makes no use of interference."""

    def __init__(self, modulations: Sequence[Modulation], linear: bool) -> None:
        fits = [LINEAR_FIT if linear else FITS[one] for one in modulations]
        self._loadings, self._factors = zip(*fits, strict=True)
        self._least_shares = [LEAST_SHARES[one] for one in modulations]
        self._corrections: dict[tuple[int, ...], float] = {}
        self._responses: Mapping[int, ComplexArray] = {}

    def set_channels(self, responses: Mapping[int, ComplexArray]) -> None:
        """Each user's response, (n_tx, frequencies), over its noise's deviation."""
        self._responses = {user: np.ascontiguousarray(one) for user, one in responses.items()}

    def costs(self, users: tuple[int, ...]) -> RealArray:
        """Energy per symbol for a unit of margin power, with these served: (modulations, users).

        c_k = correction max(factor mean_f q_k(loading), least_share median_f q_k(0)), where
        q_k(l) is entry k, k of (H H^H + l diag(mean_f H H^H))^-1 at frequency f.
        """
        *loaded, zero_forcing = kernel().margin_costs(
            [self._responses[user] for user in users], FREQUENCIES, self._loadings, LINEAR_FIT[0]
        )
        correction = self._corrections.get(users, 1.0)
        return np.array(
            [
                [
                    correction * max(factor * mean, share * median)
                    for mean, median in zip(means, zero_forcing, strict=True)
                ]
                for means, factor, share in zip(
                    loaded, self._factors, self._least_shares, strict=True
                )
            ]
        )

    def learn(self, users: tuple[int, ...], ratio: float) -> None:
        """Serving these users cost this many times what `costs` said.

        A moving average of the logarithm: correction <- correction ratio^LEARNING.
        """
        correction = self._corrections.pop(users, 1.0) * ratio**LEARNING
        self._corrections[users] = min(max(correction, 0.1), 10.0)
        if len(self._corrections) > MOST_SETS:
            del self._corrections[next(iter(self._corrections))]
