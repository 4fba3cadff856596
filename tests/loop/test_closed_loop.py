"""Station and users, a frame at a time, with receivers that get only samples."""

import copy
import dataclasses
import pickle
import weakref

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Precoder, Station, User, fit_link, load_channel, receive, shape
from gnuradio.ftn_isac.mac import scheduler
from gnuradio.ftn_isac.mac.allocation import Plan
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal

from support.project import DATA, needs_data
from support.references import gaussian, symbols, through

OFFSETS = {"cfo": [0.05, -0.05, 0.013], "clock_ppm": [20, -20, 7], "delay": [0.5, 333.3, 9000.77]}
SHORT = Link(frame_blocks=4)


def rehearsal(link, source="rayleigh", seed=1, **options):
    taps = load_channel(link, source, seed=seed)
    offsets = {name: values[: link.n_users] for name, values in OFFSETS.items()}
    return Rehearsal(fit_link(link, taps), taps, seed, **{**offsets, **options})


@pytest.mark.parametrize("source", ["rayleigh", "tdl-c"])
def test_packets_arrive_through_offsets(source):
    outcomes = [rehearsal(Link(), source, seed).run(5) for seed in range(5)]
    assert sum(one.delivered for one in outcomes) >= 0.99 * sum(one.sent for one in outcomes) > 150
    assert not any(one.corrupt or one.backed_off for one in outcomes)
    for user, frames in enumerate(outcomes[0].frames):
        assert frames[-1].soft.sounding.cfo == pytest.approx(OFFSETS["cfo"][user], abs=1e-4)
        assert np.mean([one.soft.clock_ppm for one in frames[2:]]) == pytest.approx(
            OFFSETS["clock_ppm"][user], abs=2
        )


@needs_data
@pytest.mark.parametrize(
    ("name", "antennas"), [("4x4_80mhz", 4), ("2x3_20mhz_a", 3), ("2x3_20mhz_b", 3)]
)
def test_packets_arrive_on_measured_channels(name, antennas):
    outcome = rehearsal(Link(n_users=2, n_tx=antennas), DATA / f"measured_{name}.npz").run(24)
    assert outcome.delivered >= 0.99 * outcome.sent > 100 and not outcome.corrupt


@pytest.mark.parametrize(
    "fields",
    [
        {"modulation": "bpsk"},
        {"modulation": "8psk", "sinr_db": 18, "energy": 2e5},
        {"modulation": "16qam", "sinr_db": 24, "energy": 1e6},
        {"modulation": "16qam", "sinr_db": 40, "energy": 1e6},
        {"n_tx": 1, "n_users": 1, "energy": 3e5},
        {"n_tx": 2, "n_users": 2, "per_antenna": True, "energy": 3e5, "block_len": 301, "sps": 3},
        {"tau": 1, "noise_var": 1e-9},
    ],
    ids=str,
)
def test_other_links(fields):
    outcome = rehearsal(Link(frame_blocks=4, **fields), packet_len=200, delay=77.7).run(4)
    assert outcome.delivered == outcome.sent > 0


def test_the_loss_against_a_known_channel_is_small(monkeypatch):
    """Both links spend the whole budget on margin, so their budgets at one BER compare them."""
    taps, rng = load_channel(Link(), seed=1), np.random.default_rng(0)

    offsets = {**OFFSETS, "delay": [0.5, 3.3, 7.77]}

    def told(link):
        precoder, wrong = Precoder(link, taps, tap_spacing="sample"), []
        for _ in range(30):
            sent = symbols(link, rng)
            heard = through(taps, shape(link, precoder(sent).precoded), 1)
            decided = receive(link, heard + gaussian(rng, *heard.shape))
            wrong.append(decided.view(float) * sent.view(float) < 0)
        return np.mean(wrong)

    def closed(link):
        loop, wrong = Rehearsal(dataclasses.replace(link, code_rate="none"), taps, **offsets), []
        for _ in range(4):
            sent, received = loop.transmit()
            loop.deliver([np.pad(row, (0, 10000)) for row in received])
            for grant in sent.schedule.grants:
                [soft] = (
                    one.soft
                    for one in loop.outcome.frames[grant.user]
                    if one.soft.sounding.header == sent.header
                )
                wrong.append(
                    (soft.soft_bits.ravel() < 0) != np.unpackbits(bytearray(grant.payload))
                )
        return np.mean(wrong)

    def equal_margins(prospects, *_):
        """In the scheduler's place, which would not send what is sure to fail."""
        return Plan((0, 1, 2), np.full(3, 15.0), np.zeros(3, int), np.zeros(3), 1.0, False)

    monkeypatch.setattr(scheduler, "allocate", equal_margins)

    def budget_db(ber):
        budgets = np.array([37, 38.5, 40])
        rates = np.array([ber(Link(energy=10 ** (db / 10))) for db in budgets])
        assert rates[0] > 1e-3 > rates[-1]
        return np.interp(3, -np.log10(rates), budgets)

    assert 0 < budget_db(closed) - budget_db(told) < 0.8


def test_every_block_keeps_to_the_budget_and_idle_users_get_filler():
    loop = rehearsal(SHORT)
    for served in (False, True):
        sent, heard = loop.transmit(offer=False)
        loop.deliver(heard)
        blocks = sent.samples[:, loop.station.frame.blocks_at :].reshape(4, 4, -1)
        assert np.all(
            np.abs(np.sum(np.abs(blocks) ** 2, axis=(0, 2)) / SHORT.energy - 0.99) <= 0.01
        )
        assert sent.schedule.busy_bytes == [9 + 2] * 3 * served  # Only the notice of a session
    assert (
        sent.mmse < 0.006 and min(grant.margin for grant in sent.schedule.grants) > 1.04 * 10**0.75
    )


@pytest.mark.parametrize("fault", ["few samples", "many samples", "reports", "restart", "channel"])
def test_delivery_resumes_within_three_frames(fault):
    # At a fixed rate, since a frame that came at -7 dB rightly lowers an adaptive one for a while.
    loop = rehearsal(dataclasses.replace(SHORT, code_rate="none"), packet_len=100, delay=40.4)
    for frame in range(13 if fault == "reports" else 4):
        sent, heard = loop.transmit()
        if frame == 3 and "samples" in fault:
            heard = [
                np.delete(row, np.s_[4000 : 4007 if "few" in fault else 9000]) for row in heard
            ]
        loop.deliver(heard, lose_reports=fault == "reports" and frame >= 3)
    assert any(sent.header.ages) == (fault != "reports")
    if fault == "restart":
        loop.users = [User(loop.station.link, user) for user in range(3)]
    if fault == "channel":
        loop.medium.taps = load_channel(SHORT, seed=2)
    first = loop.station.sent
    for _ in range(5):
        loop.deliver(loop.transmit()[1])
    for frames in loop.outcome.frames:
        counts = {frame.soft.sounding.header.number: len(frame.packets) for frame in frames}
        assert min(counts[first + 2], counts[first + 3]) >= 8
    assert not loop.outcome.corrupt


def test_a_silent_user_is_dropped_and_the_others_go_on():
    loop = rehearsal(SHORT, packet_len=100, delay=0)
    for frame in range(12):
        sent, heard = loop.transmit()
        loop.deliver([row * (frame < 2 or user != 1) for user, row in enumerate(heard)])
    assert sent.header.ages == (1, 0, 1) and len(loop.outcome.frames[2][-1].packets) >= 8


def test_what_a_user_gives_depends_neither_on_cuts_nor_on_level_or_dc():
    loop, stream = rehearsal(SHORT, packet_len=100), []
    for _ in range(4):
        loop.deliver(heard := loop.transmit()[1])
        stream.append(heard[1])
    stream = np.concatenate(stream)

    def given(samples, pieces):
        user = User(SHORT, 1)
        results = [user.receive(piece) for piece in np.array_split(samples, pieces)]
        reports = [report for result in results for report in result.reports]
        return reports, [packet for result in results for packet in result.packets]

    reports, packets = given(stream, 1)
    assert (reports, packets) == given(stream, 977)
    assert given((stream + 30 - 40j) * 1e-5, 3)[1] == packets and packets


def test_noise_tones_and_nan_give_nothing():
    rng, user = np.random.default_rng(0), User(Link(), 0)
    tone = 9 * np.exp(0.3j * np.arange(50000)) + gaussian(rng, 50000)
    junk = [gaussian(rng, 2_000_000), np.zeros(9000), tone, np.full(9000, np.nan), np.ones(9000)]
    assert not any(user.receive(samples).reports for samples in junk)
    assert user.counts()["bad_samples"] == 9000


def test_every_burst_is_found_in_idle_air_with_a_dc_offset():
    link, rng = Link(block_len=128, frame_blocks=1), np.random.default_rng(0)
    burst, user = rehearsal(link).station.next_frame().samples[0], User(link, 0)
    for gap in rng.integers(3000, 30000, 150):
        air = 0.1 * gaussian(rng, gap + len(burst)) + 2
        air[gap:] += burst * np.exp(0.03j * np.arange(len(burst)))
        user.receive(air)
    assert user.counts()["frames"] >= 149 and user.counts()["bad_headers"] == 0


def test_bad_arguments_are_named():
    station = Station(SHORT)
    station.next_frame(2.0)
    for call, words in [
        (lambda: station.offer(3, b""), "user=3"),
        (lambda: station.offer(0, "text"), "packet is a str"),
        (lambda: station.accept_report(None), "raw is a NoneType"),
        (lambda: station.next_frame(1.0), "time_s=1.0 is before"),
        (lambda: station.next_frame(np.nan), "time_s=nan"),
        (lambda: User(SHORT, 3), "index=3"),
        (lambda: User(SHORT, 0).receive(np.zeros((4, 9))), "one antenna's"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    assert station.next_frame().time_s == pytest.approx(2 + station.frame.samples / 10e6)


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, pickle.dumps])
def test_an_end_refuses_to_be_copied_by_its_own_name(clone):
    for end in (Station(SHORT), User(SHORT, 0)):
        with pytest.raises(TypeError, match=f"make a {type(end).__name__} in each worker"):
            clone(end)


def test_what_the_ends_return_can_be_pickled():
    loop = rehearsal(SHORT, packet_len=100)
    loop.deliver(loop.transmit()[1])
    sent, heard = loop.transmit()
    result = loop.users[0].receive(np.pad(heard[0], (0, 500)))
    sent_twin, twin = pickle.loads(pickle.dumps((sent, result)))
    assert np.array_equal(sent_twin.samples, sent.samples) and sent_twin.header == sent.header
    assert (twin.reports, twin.packets) == (result.reports, result.packets) and twin.packets


def test_a_discarded_user_is_freed_at_once():
    user = User(Link(), 0)
    user.receive(np.ones(5000))
    watch = weakref.ref(user)
    del user
    assert watch() is None
