"""ftn-isac simulate: the flowgraph with the channel known."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..arrays import RealArray
from ..formats.link_file import link_fields
from ..phy.modulation import BITS_PER_SYMBOL
from ..phy.pulse import out_of_band_share
from ..plots.canvas import check_figure_path
from ..precoding.block import NO_MARGIN_DB
from ..sensing.estimation.gram import mmse_bound
from .flags.channel import add_channel_flags, link_and_channel
from .flags.focus import Focus, add_focus_flags, describe_focus
from .flags.link import describe, number
from .flags.solver import add_solver_flags, solver_options
from .saving import after_result


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--blocks", type=number, default=200, metavar="N", help="blocks to send (default 200)"
    )
    parser.add_argument("--figure", metavar="FILE", help="save constellation, spectrum and TRM")
    add_focus_flags(parser)
    add_solver_flags(parser)
    add_channel_flags(parser)


def _capacity(ber: RealArray) -> RealArray:
    """The bits that the best code gets through for each one sent, from hard decisions."""
    return 1 - (special.entr(ber) + special.entr(1 - ber)) / np.log(2)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from ..flowgraphs.known_channel import simulate

    count = checks.integer("--blocks", args.blocks, 1, 10**9)
    check_figure_path(args.figure)
    link, taps = link_and_channel(args)
    focus = Focus(args, link, framed=False)
    options = {**focus.options, **solver_options(args)}
    score = simulate(link, taps, count, args.seed, not args.json, focus.meter, **options)
    if args.figure:
        from ..plots.link_figure import save_link_figure

        soft_symbols = np.concatenate(score.soft_symbols, axis=1)
        shown = soft_symbols, np.array(score.sent), score.trm, score.estimate
        after_result(save_link_figure, args.figure, link, *shown)
    airtime = link.block_samples / link.sps * link.tau
    sent_rate = link.block_len * BITS_PER_SYMBOL[link.modulation] / airtime
    user_ber = score.user_errors / (score.bits / link.n_users)
    return {
        "blocks": score.blocks,
        "bits": score.bits,
        "bit_errors": score.bit_errors,
        "ber": score.bit_errors / score.bits,
        "user_ber": user_ber.tolist(),
        "backed_off": score.backed_off,
        "least_sinr_db": score.least_sinr_db,
        "energy": score.energy / count,
        "mmse_measured": score.measured / count,
        "mmse_predicted": score.predicted / count,
        "mmse_designed": score.designed / count,
        "mmse_bound": mmse_bound(link),
        "sent_bits_per_t0": sent_rate,
        "net_bits_per_t0": sent_rate * float(_capacity(user_ber).mean()),
        "out_of_band": out_of_band_share(link, np.array(score.sent)),
        **focus.outcome(),
        "symbols_per_second": count * link.block_len / score.seconds,
        "backend": score.backend,
        "figure": args.figure,
        "link": link_fields(link),
    }


def _each_user(result: dict[str, Any]) -> str:
    each = ", ".join(f"{ber:.2g}" for ber in result["user_ber"])
    return f" (by user {each})" if result["bit_errors"] and len(result["user_ber"]) > 1 else ""


def _rate_sent(result: dict[str, Any]) -> str:
    text = " at best, with an ideal code for these errors; {sent_bits_per_t0:.2f} were sent"
    return text if result["bit_errors"] else ""


def summary(result: dict[str, Any]) -> str:
    link, has_margin = result["link"], result["least_sinr_db"] > NO_MARGIN_DB
    least = "least {least_sinr_db:.2f} dB" if has_margin else "none for some symbols"
    lines = [
        describe(link),
        "data    {bit_errors} errors in {bits} bits: BER {ber:.3g}" + _each_user(result),
        "rate    {net_bits_per_t0:.2f} bits per T0 to each user" + _rate_sent(result),
        f"margin  {least}; {{backed_off}} of {{blocks}} blocks backed off",
        "radar   MMSE {mmse_measured:.4g} measured, {mmse_predicted:.4g} predicted, "
        "{mmse_bound:.4g} at best",
        "band    {out_of_band:.2g} of the energy lies outside the pulse's band",
        *describe_focus(result),
        "speed   {symbols_per_second:,.0f} symbols per second per user; solver on {backend}",
    ]
    if link["model"] == "paper":
        lines.append(
            "note    margins are the paper model's; send with --model waveform to keep them"
        )
    if result["figure"]:
        lines.append("figure  {figure}")
    return "\n".join(lines).format(**result)
