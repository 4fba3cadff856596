"""Prints the counts and the margins in the table of corrections of docs/reproducing.md."""

import numpy as np
import threadpoolctl
from gnuradio.ftn_isac import Link, receive, shape
from gnuradio.ftn_isac.phy.taps import convolve
from gnuradio.ftn_isac.studies import draws
from gnuradio.ftn_isac.studies.study import Task


def tasks(count, **fields):
    return [Task(Link.paper(**fields), {}, draw, 0, {}) for draw in range(count)]


def feasible(**fields):
    return sum(draws.precoder(t)(draws.symbols(t)).status == "ok" for t in tasks(100, **fields))


def real_margin(task):
    """Of the worst symbol on the real waveform, over the one that the paper's model promises."""
    sent = draws.symbols(task)
    block = draws.precoder(task)(sent)
    decided = receive(task.link, convolve(draws.channel(task), shape(task.link, block.precoded)))
    return 2 * np.min(decided.view(float) * sent.view(float)) / 10 ** (block.sinr_db / 20)


def main():
    for window, delay in [("slice", 3), ("slice", None), ("overlap", -3), ("overlap", None)]:
        counts = [feasible(window=window, window_delay=delay, tau=tau) for tau in (0.9, 1)]
        print(f"{window}, window_delay={delay}: feasible at tau 0.9 and 1: {counts}")
    for tau in (0.9, 0.8, 0.7):
        print(f"tau {tau}: margin {np.median(list(map(real_margin, tasks(30, tau=tau)))):.2f}")
    for model in ("paper", "waveform"):
        bounds = [round(draws.bound_db(Link.paper(model=model, tau=tau)), 1) for tau in (1, 0.8)]
        print(f"{model}: the bound at tau 1 and 0.8 is {bounds} dBm")


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1):
        main()
