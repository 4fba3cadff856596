"""What the caller says about a channel file, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from ... import checks
from ...link import Link, TapSpacing
from .axes import Axes, axis_names
from .containers.touchstone import Ports, checked_ports
from .names import Along

Domain = Literal["taps", "response"]
ToneOrder = Literal["centred", "fft"]
DOMAINS: dict[Domain, Along] = {"taps": "tap", "response": "tone"}


@dataclass(frozen=True)
class Options:
    """Those of load_channel, where None is "not given".

    Attributes:
        pairs: The (receive, transmit) antennas that the link needs.
        along: What the options together say that the channel runs along.
    """

    pairs: tuple[int, int]
    radar: bool
    variable: str | None
    axes: Axes | None
    along: Along | None
    snapshot: int
    sample_rate: float | None
    tone_spacing: float | None
    tone_order: ToneOrder | None
    tap_spacing: TapSpacing | None
    ports: Ports | None


def checked_options(
    link: Link,
    *,
    radar: bool = False,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    domain: Domain | None = None,
    snapshot: int = 0,
    sample_rate: float | None = None,
    tone_spacing: float | None = None,
    tone_order: ToneOrder | None = None,
    tap_spacing: TapSpacing | None = None,
    ports: str | None = None,
) -> Options:
    """The options, or an error that names the wrong one."""
    names = None if axes is None else axis_names(axes)
    if sample_rate is not None:
        sample_rate = checks.hertz("sample_rate", sample_rate, 1e-6, 1e15)
    if tone_spacing is not None:
        tone_spacing = checks.hertz("tone_spacing", tone_spacing, 1e-6, 1e15)
    if tone_order is not None:
        spelt = str(tone_order).lower().replace("centered", "centred")
        tone_order = checks.choice("tone_order", spelt, get_args(ToneOrder))
    if tap_spacing is not None:
        tap_spacing = checks.choice("tap_spacing", tap_spacing, get_args(TapSpacing))
    return Options(
        pairs=(link.n_rx if radar else link.n_users, link.n_tx),
        radar=radar,
        variable=variable,
        axes=names,
        along=_said_along(names, domain, tone_spacing is not None or tone_order is not None),
        snapshot=checks.integer("snapshot", snapshot),
        sample_rate=sample_rate,
        tone_spacing=tone_spacing,
        tone_order=tone_order,
        tap_spacing=tap_spacing,
        ports=None if ports is None else checked_ports(ports),
    )


def _said_along(axes: Axes | None, domain: Domain | None, tone_options: bool) -> Along | None:
    said = {along for along in DOMAINS.values() if along in (axes or ())}
    if axes and not said:
        said.add("tap")
    if domain is not None:
        said.add(DOMAINS[checks.choice("domain", domain, DOMAINS)])
    if tone_options:
        said.add("tone")
    if len(said) > 1:
        raise ValueError(
            "the options speak of both taps and tones: make `axes`, `domain`, "
            "`tone_order` and `tone_spacing` agree"
        )
    return said.pop() if said else None
