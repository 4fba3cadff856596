"""The one description that transmitter, users and radar share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from . import checks
from .advice import bad_value, message_of, offer, setting

Modulation = Literal["bpsk", "qpsk", "8psk", "16qam"]
CodeRate = Literal["1/3", "1/2", "2/3", "3/4", "5/6", "9/10", "none"]
Window = Literal["fold", "slice", "overlap"]
Whitening = Literal["symmetric", "eigen"]
Model = Literal["waveform", "paper"]
TapSpacing = Literal["symbol", "sample"]

ENERGY_PER_SYMBOL = 1000 / 15
MAX_SAMPLES = 2**22
"""Most samples in one block, over all the antennas of one array."""
MAX_DENSE = 2048
"""Most unknowns (n_tx * block_len) of a link whose matrices are dense."""
MAX_DENSE_LAGS = 2**24
"""Most radar_taps * block_len**2 of such a link, which has a matrix for each lag."""
SHORT_BLOCK = 64
"""A block that such a link precodes in moments."""
MAX_TRM_COLUMNS = 2048
"""Most unknowns for each radar antenna (n_tx * radar_taps)."""
MAX_SCHEDULED = 16
"""Most users who take turns on fewer antennas."""
UNCODED = ("none", "off", "uncoded", "false")
UNLIMITED = ("none", "off")
"""Words for `peak_db=None`, which neither TOML nor a flag can spell."""
MAX_PEAK_DB = 40.0
RATE_ROUNDING = 0.007
"""How far a rate in decimals may be off: enough for 2/3 as 0.66 or 0.67."""

INTEGERS = {
    "n_tx": (1, 32),
    "n_users": (1, 32),
    "n_rx": (1, 64),
    "block_len": (1, 65536),
    "n_taps": (1, 512),
    "radar_taps": (1, 256),
    "sps": (2, 32),
    "pulse_span": (1, 64),
    "frame_blocks": (1, 256),
}
NUMBERS = {
    "tau": (0.1, 1.0),
    "rolloff": (0.0, 1.0),
    "noise_var": (1e-20, 1e20),
    "radar_noise_var": (1e-20, 1e20),
    "trm_var": (1e-20, 1e20),
    "uplink_share": (0.0, 0.9),
}
CHOICES = {
    "modulation": get_args(Modulation),
    "code_rate": ("auto", *get_args(CodeRate)),
    "window": get_args(Window),
    "whitening": get_args(Whitening),
    "model": get_args(Model),
}
SWITCHES = ("per_antenna", "retransmit")
PAPER = {
    "block_len": 15,
    "tau": 0.9,
    "pulse_span": 3,
    "energy": 1000.0,
    "window": "slice",
    "whitening": "eigen",
    "model": "paper",
}
_DERIVED: Any = None


@dataclass(frozen=True, kw_only=True)
class Link:
    """Everything that both ends must agree on. Time is in T0 and powers are in mW.

    It checks its fields when it is made, and cannot be changed. `Link(...)` starts from our
    defaults, and `Link.paper(...)` from the paper's. To change a field, use `dataclasses.replace`;
    pass None for `energy` and `window_delay` to have their defaults worked out again. A `code_rate`
    is "auto", "1/3", "1/2", "2/3", "3/4", "5/6", "9/10" or "none", or a number near one of those.

    These limits hold, and a link beyond them is refused at once.

    - Antennas are at most 32 to transmit and 64 to receive. `block_len` is at most 65536, `n_taps`
      512, `radar_taps` 256, `frame_blocks` 256, `peak_db` 40 and `uplink_share` 0.9. `tau` is from
      0.1 to 1, `sps` from 2 to 32, `pulse_span` from 1 to 64, and the three variances from 1e-20 to
      1e20.
    - A block's samples, times the larger of `n_tx` and `n_rx`, are at most 2^22.
    - `n_tx * radar_taps` is at most 2048.
    - Unless the link is folded, `n_tx * block_len` is at most 2048, and `radar_taps * block_len**2`
      at most 2^24.

    Attributes:
        n_tx: Transmit antennas (Nt).
        n_users: Single-antenna users (K), at most n_tx; in the closed loop, up to 16 on fewer.
        n_rx: Radar receive antennas (Nr).
        block_len: Symbols for each user in one block (L).
        n_taps: Length of the users' channel in symbols (P).
        radar_taps: Symbol-spaced taps of the target response matrix (P).
        tau: Symbol interval over T0; below 1 is faster than Nyquist.
        rolloff: Roll-off of the root-raised-cosine pulse (alpha).
        sps: Samples per FTN symbol.
        pulse_span: Symbols that the pulse reaches on each side of its peak (Q).
        modulation: bpsk, qpsk, 8psk or 16qam.
        sinr_db: Margin promised to the users (Gamma): one value, or one per user.
        energy: Budget for one block (E); by default 1000/15 per symbol.
        per_antenna: Hold each antenna to energy / n_tx.
        noise_var: Variance of each sample that a user receives (sigma_C^2).
        radar_noise_var: Variance of each sample that the radar receives (sigma_R^2).
        trm_var: Prior variance of each entry of the target response matrix (sigma_H^2).
        window: Which matched-filter samples a user decides on (G): fold, slice or overlap.
        window_delay: Symbols by which the window lags tap 0; by default (n_taps - 1) // 2.
        whitening: symmetric (Phi^-1/2) or eigen (the paper's U).
        model: waveform (the filters really used) or paper (its matrices as printed).
        frame_blocks: Blocks in one frame of the closed loop.
        code_rate: Of the closed loop; auto adapts it, and the modulation up to the link's.
        retransmit: Whether the closed loop sends again what did not arrive.
        peak_db: Most that an antenna's power rises over its even share of the budget, or none.
        uplink_share: Of the time, left after each frame for the users to send in; 0 is no uplink.
    """

    n_tx: int = 4
    n_users: int = 3
    n_rx: int = 8
    block_len: int = 1024
    n_taps: int = 3
    radar_taps: int = 3
    tau: float = 0.8
    rolloff: float = 0.3
    sps: int = 2
    pulse_span: int = 12
    modulation: Modulation = "qpsk"
    sinr_db: float | tuple[float, ...] = 15.0
    energy: float = _DERIVED
    per_antenna: bool = False
    noise_var: float = 1.0
    radar_noise_var: float = 1.0
    trm_var: float = 100.0
    window: Window = "fold"
    window_delay: int = _DERIVED
    whitening: Whitening = "symmetric"
    model: Model = "waveform"
    frame_blocks: int = 16
    code_rate: CodeRate | Literal["auto"] = "auto"
    retransmit: bool = True
    peak_db: float | None = None
    uplink_share: float = 0.0

    @classmethod
    def paper(cls, **fields: Any) -> Link:
        """The paper's 15-symbol block in the paper's model, with any field changed."""
        return cls(**{**PAPER, **fields})

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        for name, whole in INTEGERS.items():
            settle(name, checks.integer(name, getattr(self, name), *whole))
        for name, real in NUMBERS.items():
            settle(name, checks.number(name, getattr(self, name), *real))
        settle("code_rate", _named_rate(self.code_rate))
        for name, known in CHOICES.items():
            settle(name, checks.choice(name, getattr(self, name), known))
        for name in SWITCHES:
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise bad_value(name, f"{value!r} is not allowed: give True or False")
            settle(name, bool(value))
        energy = ENERGY_PER_SYMBOL * self.block_len if self.energy is None else self.energy
        settle("energy", checks.number("energy", energy, 1e-20, 1e20))
        delay = (self.n_taps - 1) // 2 if self.window_delay is None else self.window_delay
        settle("window_delay", checks.integer("window_delay", delay, -self.pulse_span, self.n_taps))
        settle("sinr_db", self._checked_targets())
        settle("peak_db", _checked_peak(self.peak_db))
        self._check_sizes()
        self._check_window()

    @property
    def block_samples(self) -> int:
        """Samples in one block: its symbols, the pulse's tails and room for the longest delay."""
        guard = 2 * self.pulse_span + max(self.n_taps, self.radar_taps) - 1
        return (self.block_len + guard) * self.sps

    @property
    def circulant(self) -> bool:
        """Whether the link is diagonal in the DFT, which is what allows long blocks."""
        return self.window == "fold" and self.model == "waveform"

    def _checked_targets(self) -> float | tuple[float, ...]:
        given: Any = self.sinr_db
        given = given.tolist() if isinstance(given, np.ndarray) else given
        if not isinstance(given, list | tuple):
            return checks.number("sinr_db", given, -100, 100)
        if len(given) != self.n_users:
            raise ValueError(
                f"`sinr_db` has {len(given)} values for {self.n_users} users: "
                "give one value, or one per user"
            )
        return tuple(checks.number("sinr_db", value, -100, 100) for value in given)

    def _check_sizes(self) -> None:
        if self.n_users > max(self.n_tx, MAX_SCHEDULED):
            raise ValueError(
                f"`n_users={self.n_users}` is more than `n_tx={self.n_tx}`, and at most "
                f"{MAX_SCHEDULED} users can take turns: serve fewer users or add transmit antennas"
            )
        if (size := self.block_samples * max(self.n_tx, self.n_rx)) > MAX_SAMPLES:
            raise ValueError(
                f"a block would hold {size} samples over all antennas and the limit is "
                f"{MAX_SAMPLES}: lower `block_len`, `sps` or the number of antennas"
            )
        if self.n_tx * self.radar_taps > MAX_TRM_COLUMNS:
            raise ValueError(
                f"`n_tx` times `radar_taps` is past the limit of {MAX_TRM_COLUMNS}: "
                "lower `radar_taps`"
            )
        longest = min(MAX_DENSE // self.n_tx, math.isqrt(MAX_DENSE_LAGS // self.radar_taps))
        if not self.circulant and self.block_len > longest:
            raise ValueError(
                offer(
                    f"`window={self.window!r}` with `model={self.model!r}` needs dense matrices, "
                    f"so `block_len` is limited to {longest} with {self.n_tx} antennas and "
                    f"{self.radar_taps} `radar_taps`",
                    setting(**folding(self)),
                    setting(block_len=min(longest, SHORT_BLOCK), allows_frames=False),
                )
            )

    def _check_window(self) -> None:
        limit = 1 / (1 + self.rolloff)
        if self.window == "fold" and self.tau < limit - 1e-12:
            rolloff = _rounded_up(1 / self.tau - 1)
            short = {"block_len": SHORT_BLOCK} if self.block_len > SHORT_BLOCK else {}
            raise ValueError(
                offer(
                    f"`tau={self.tau:g}` is below the limit 1/(1+rolloff) = {limit:.4f} of the "
                    "fold window",
                    setting(tau=_rounded_up(limit)),
                    setting(rolloff=rolloff) if rolloff <= 1 else None,
                    setting(window="slice", **short, allows_frames=False),
                )
            )
        tail = self.pulse_span + self.n_taps - 1 - self.window_delay
        if self.window == "overlap" and tail > self.block_len:
            raise ValueError(
                f"`window='overlap'` adds a tail of {tail} samples onto a block of "
                f"{self.block_len}: raise `block_len` to {tail}"
            )


def _rounded_up(value: float) -> float:
    return math.ceil(100 * value - 1e-10) / 100


def folding(link: Link) -> dict[str, Any]:
    """The fields that must change for a link to be of the default kind, which suits any use."""
    wanted: dict[str, Any] = {"window": "fold", "model": "waveform", "whitening": "symmetric"}
    if link.tau < (limit := 1 / (1 + link.rolloff)) - 1e-12:
        wanted["tau"] = _rounded_up(limit)
    return {name: value for name, value in wanted.items() if value != getattr(link, name)}


def _checked_peak(given: Any) -> float | None:
    if given is None or (isinstance(given, str) and given.strip().lower() in UNLIMITED):
        return None
    try:
        return checks.number("peak_db", given, 0, MAX_PEAK_DB)
    except ValueError as error:
        cause = f"{message_of(error).cause}, in dB over the mean power, or 'none' for no limit"
        raise bad_value("peak_db", cause) from None


def _named_rate(given: Any) -> Any:
    """The name of a code rate given as a number, a fraction or a word for none."""
    text = str(given).strip().lower()
    if text in UNCODED:
        return "none"
    try:
        value = _quotient(text)
    except (ValueError, ZeroDivisionError):
        return given
    for name in get_args(CodeRate):
        if abs(value - (1 if name == "none" else _quotient(name))) < RATE_ROUNDING:
            return name
    raise bad_value(
        "code_rate",
        f"{given!r} is not a rate of the code: use one of {', '.join(CHOICES['code_rate'])}",
    )


def _quotient(text: str) -> float:
    numerator, slash, denominator = text.partition("/")
    return float(numerator) / (float(denominator) if slash else 1)


def check_link(link: Any) -> None:
    """Refuse anything but a Link."""
    if not isinstance(link, Link):
        raise ValueError(f"link is a {type(link).__name__}: give an ftn_isac.Link")


def check_all_at_once(link: Any) -> None:
    """Refuse anything but a Link whose users can all be served in one block."""
    check_link(link)
    if link.n_users > link.n_tx:
        raise ValueError(
            f"`n_users={link.n_users}` is more than `n_tx={link.n_tx}`, and here all users are "
            "served at once: serve fewer users, add transmit antennas, or use the closed loop, "
            "in which they take turns"
        )
