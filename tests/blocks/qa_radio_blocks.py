"""The burst transmitter, the echo matcher and the status log in real flowgraphs, with no radio."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr, pdu
from gnuradio.ftn_isac.blocks.parts.burst_station import BurstStation
from gnuradio.ftn_isac.blocks.wire.messages import field, to_dict, to_pdu
from gnuradio.ftn_isac.blocks.wire.time_tags import sample_number, sample_time
from gnuradio.ftn_isac.blocks.wire.uhd_events import event_from
from gnuradio.ftn_isac.hardware import burst_former
from gnuradio.ftn_isac.hardware.clocks import RadioClock
from gnuradio.ftn_isac.hardware.echoes import EchoFinder, SentSamples
from gnuradio.ftn_isac.loop.station import Station
from gnuradio.ftn_isac.phy.frame import frame_of

from support.flowgraphs import Inbox, data, make_tag, post, run, running, source, tagged
from support.references import gaussian

LINK = ftn_isac.Link(n_tx=2, n_users=1, n_rx=2, block_len=256, frame_blocks=2)
GEOMETRY, TUNING = ftn_isac.Geometry(sample_rate=10e6), ftn_isac.Tuning("5.8e9", 0)
SIZE = frame_of(LINK).samples
LEAD_IN, BURST = 5000, 5000 + SIZE + 128
EPOCH = 17 * 10**15  # The samples since 1970, as with a radio that is set to the computer's clock.


def frames(count):
    station = Station(LINK)
    return [station.next_frame().samples for _ in range(count)]


def event(*codes, time_s=None):
    """As gr-uhd's sink sends it."""
    listed = pmt.PMT_NIL
    for code in codes:
        listed = pmt.list_add(listed, pmt.intern(code))
    body = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), listed)
    if time_s is not None:
        stamp = pmt.cons(pmt.from_long(int(time_s)), pmt.from_double(time_s % 1))
        body = pmt.dict_add(body, pmt.intern("time_spec"), stamp)
    return pmt.cons(pmt.intern("uhd_async_msg"), body)


def test_bursts_keep_gr_uhds_tag_rules_and_the_full_scale():
    sent = np.hstack(frames(3))
    sent[0, 5], sent[1, 6], sent[0, 7] = np.nan, 1e9, np.inf
    bursts = ftn_isac.burst_transmitter(LINK, GEOMETRY, TUNING, period=0.01, back_off_db=15)
    post(bursts, "clock", to_dict(radio_s=1000.0, host_s=time.monotonic()))
    for message in (event("underflow", "time_error"), pmt.PMT_NIL, to_pdu(b"x")):
        post(bursts, "async_msgs", message)
    sinks = run(bursts, sent, "cc")
    lengths = [(at, pmt.to_long(value)) for at, value in tagged(sinks[0], "packet_len")]
    assert lengths == [(0, BURST), (BURST, BURST), (2 * BURST, BURST)]
    offsets, stamps = zip(*tagged(sinks[0], "tx_time"), strict=True)
    starts = np.array([sample_number(stamp, 10e6) for stamp in stamps])
    assert offsets == (0, BURST, 2 * BURST) and starts[0] >= 1000.1 * 10e6
    assert np.all(np.diff(starts) > 0) and not np.any(starts % 100_000)
    before, out, after = np.split(data(sinks).reshape(2, 3, -1), [LEAD_IN, LEAD_IN + SIZE], axis=2)
    assert not before.any() and not after.any()
    out = out.reshape(2, -1)
    assert np.abs(out).max() < 1 and out[0, 5] == out[0, 7] == 0
    assert 10 * np.log10(np.mean(np.abs(out[:, -500:-100]) ** 2)) == pytest.approx(-15, abs=0.7)
    assert [bursts.counts[key] for key in ("bursts", "clipped", "late", "underflows")] == [
        3,
        3,
        1,
        1,
    ]


def test_no_lead_in_gives_bare_frames_and_bursts_never_overlap():
    shortest = (SIZE + 128) / 10e6
    for lead_in, length in ((0, SIZE), (500e-6, BURST)):
        bursts = ftn_isac.burst_transmitter(LINK, GEOMETRY, TUNING, shortest, lead_in=lead_in)
        post(bursts, "clock", to_dict(radio_s=0.0, host_s=time.monotonic()))
        sinks = run(bursts, np.hstack(frames(5)), "cc")
        starts = [sample_number(stamp, 10e6) for _, stamp in tagged(sinks[0], "tx_time")]
        assert data(sinks).shape == (2, 5 * length) and np.diff(starts).min() >= length


def test_a_spoilt_burst_counts_once_however_many_of_its_packets_report_it():
    former = burst_former.BurstFormer(LINK, GEOMETRY, TUNING, 0.25, None, True, 500e-6)
    for start_s in (7, 8, 9, 10):
        former.events.note_burst(start_s * 10**7, former.length)
    for start_s in (7, 8, 9):
        if start_s == 9:
            former.events.note(*event_from(event("underflow", time_s=9.001)))
        for packet in range(140):
            time_s = start_s + 0.002 + 1e-5 * packet
            former.events.note(*event_from(event("time_error", time_s=time_s)))
    former.events.note(*event_from(event("burst_ack", time_s=10.01)))
    assert (former.counts["late"], former.counts["underflows"]) == (2, 1)


def test_the_transmitter_tells_the_true_age_of_reports_that_waited_in_buffers():
    ages = [[0], [0], [2], [1]]
    told = [
        make_tag(i * SIZE, "ftn_frame", to_dict(number=(65534 + i) % 65536, ages=age))
        for i, age in enumerate(ages)
    ]
    bursts, inbox = ftn_isac.burst_transmitter(LINK, GEOMETRY, TUNING, period=0.01), Inbox()
    post(bursts, "clock", to_dict(radio_s=0.0, host_s=time.monotonic()))
    (flowgraph := gr.top_block()).msg_connect(bursts, "status", inbox, "in")
    sinks = run(bursts, np.hstack(frames(4)), "cc", flowgraph=flowgraph, tags=told)
    inbox.drain()
    ms = [sample_number(stamp, 10e6) / 1e4 for _, stamp in tagged(sinks[0], "tx_time")]
    found = [field(status, "report_age_ms")[0] for status in inbox.messages]
    assert found == pytest.approx([np.nan, np.nan, ms[2] - ms[0], ms[3] - ms[2]], nan_ok=True)
    assert [at for at, _ in tagged(sinks[0], "ftn_frame")][:2] == [LEAD_IN, BURST + LEAD_IN]


def test_timed_bursts_need_a_clock_and_any_need_a_tuning(monkeypatch):
    monkeypatch.setattr(burst_former, "CLOCK_WAIT_S", 0.01)
    with pytest.raises(ftn_isac.BlockError, match="clock"):
        run(ftn_isac.burst_transmitter(LINK, GEOMETRY, TUNING), frames(1)[0], "cc")
    with pytest.raises(ValueError, match="nothing is transmitted"):
        ftn_isac.burst_transmitter(LINK, GEOMETRY, None)


class Gate(gr.sync_block):
    """Lets each piece of two streams through once `is_open(items so far)`."""

    PIECE = 50_000

    def __init__(self, is_open):
        super().__init__("gate", [np.complex64] * 2, [np.complex64] * 2)
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self._is_open = is_open

    def work(self, inputs, outputs):
        given = self.nitems_written(0)
        if given % self.PIECE == 0 and not self._is_open(given):
            time.sleep(0.001)
            return 0
        count = min(len(outputs[0]), self.PIECE - given % self.PIECE)
        for row, out in zip(inputs, outputs, strict=True):
            out[:count] = row[:count]
        return count


def matched(heard_frames, rate=10e6, lost=None, gap=500, doubt=0):
    """Frames due every 100000 samples; those listed are heard, 77.3 samples late, with DC."""
    sent, rng = frames(4), np.random.default_rng(0)
    stream = 0.1 * gaussian(rng, 2, 750_000) + 3 - 2j
    late = np.exp(-2j * np.pi * 0.3 * np.fft.fftfreq(SIZE))
    for slot, index in heard_frames.items():
        at = 300_077 + 100_000 * slot
        stream[:, at : at + SIZE] += [[1, 0.5j], [-0.7, 1j]] @ np.fft.ifft(
            np.fft.fft(sent[index]) * late
        )
    stamps = [
        make_tag(0, "rx_time", sample_time(EPOCH, 10e6)),
        make_tag(0, "rx_rate", pmt.from_double(rate)),
    ]
    if lost:
        stream = np.delete(stream, np.s_[lost : lost + gap], axis=1)
        stamps.append(make_tag(lost, "rx_time", sample_time(EPOCH + lost + gap, 10e6)))
    due = [
        make_tag(i * SIZE, "tx_time", sample_time(EPOCH + 300_000 + 100_000 * i, 10e6))
        for i in range(4)
    ]
    if doubt:  # They are handed over 0.5 ms early, by a clock that began with the stream.
        handed = [pmt.from_double(0.0295 + 0.01 * i) for i in range(4)]
        due = [make_tag(i * SIZE, "ftn_host_time", value) for i, value in enumerate(handed)]
    flowgraph, matcher = gr.top_block(), ftn_isac.echo_matcher(LINK, GEOMETRY, doubt)
    sinks = [blocks.vector_sink_c() for _ in range(4)]
    feeds, inner = [source(row, due) for row in np.hstack(sent)], matcher._matcher

    def caught_up(given):
        """A real radio's stream takes its time. This one waits for the other blocks instead."""
        return (
            all(feed.nitems_written(0) == 4 * SIZE for feed in feeds)
            and inner.nitems_read(2) > given - Gate.PIECE // 2
            and all(sink.nitems_read(0) == inner.nitems_written(0) for sink in sinks)
        )

    gate, log = Gate(lambda given: inner.failed or caught_up(given)), ftn_isac.status_log(0)
    for port in range(2):
        feeds[port].set_min_output_buffer(16 * SIZE)
        flowgraph.connect(feeds[port], (matcher, port))
        flowgraph.connect(source(stream[port], stamps), (gate, port), (matcher, 2 + port))
    for port, sink in enumerate(sinks):
        flowgraph.connect((matcher, port), sink)
    flowgraph.msg_connect(matcher, "status", log, "status")
    flowgraph.run()
    log.drain()
    ftn_isac.raise_block_error()
    return matcher.counts(), sent, sinks


def test_echoes_are_paired_by_time_and_only_with_their_own_frame(capsys):
    # Slot 1 holds another frame, and slot 2 loses samples.
    counts, sent, sinks = matched({0: 0, 1: 2, 2: 2, 3: 3}, lost=501_000)
    assert [counts[key] for key in ("paired", "unheard", "incomplete", "overflows")] == [2, 1, 1, 1]
    assert counts["delay"] == pytest.approx(77.3, abs=0.1)
    assert np.array_equal(data(sinks[:2]), np.hstack([sent[0], sent[3]]))
    assert abs(data(sinks[2:])[:, :10].mean()) < 0.2
    starts = [sample_number(value, 10e6) - EPOCH for _, value in tagged(sinks[0], "tx_time")]
    assert starts == [300_077, 600_077]
    assert "Echoes: paired 1" in capsys.readouterr().out


def test_pairing_goes_on_after_a_b210_has_stopped_for_10_ms():
    counts, sent, sinks = matched({i: i for i in range(4)}, lost=380_000, gap=100_000)
    assert [counts[key] for key in ("paired", "unheard", "incomplete", "overflows")] == [3, 0, 1, 1]
    assert np.array_equal(data(sinks[:2]), np.hstack([sent[0], *sent[2:]]))


def test_a_receiver_that_has_stopped_does_not_hold_up_the_bursts():
    """They are far more than any buffer holds."""
    flowgraph, matcher, count = gr.top_block(), ftn_isac.echo_matcher(LINK, GEOMETRY), 1000
    tags = [make_tag(0, "packet_len", pmt.from_long(BURST))]
    tags.append(make_tag(0, "tx_time", sample_time(10**7, 10e6)))
    bursts = blocks.vector_source_c([0j] * BURST, True, 1, tags)
    radio = pdu.pdu_to_tagged_stream(gr.types.complex_t)
    bursts.set_min_output_buffer(8 * BURST)
    for port in range(4):
        flowgraph.connect([bursts, radio][port // 2], (matcher, port), blocks.null_sink(8))
    sampled, probe = blocks.keep_one_in_n(8, count * BURST), pdu.take_skip_to_pdu_c(1, 0)
    flowgraph.connect(bursts, sampled, probe)
    flowgraph.msg_connect(probe, "pdus", sent := Inbox(), "in")
    with running(flowgraph):
        heard = pmt.cons(pmt.make_dict(), pmt.init_c32vector(1000, [0j] * 1000))
        for _ in range(100):
            radio.to_basic_block()._post(pmt.intern("pdus"), heard)
        assert sent.wait(1)


def test_a_radio_whose_time_begins_anew_is_followed_at_once():
    clock = RadioClock()
    clock.observe(500.0, 10.0)
    clock.observe(500.01, 10.2)  # The stream lags.
    assert clock.offset == pytest.approx(490, abs=0.001)
    clock.observe(0.0, 10.3)
    assert clock.offset == -10.3


@pytest.mark.parametrize(("leakage_db", "mover_db"), [(30, -100), (30, 27), (-5, -100)])
def test_an_echo_with_one_packet_missing_is_left_out_and_a_whole_one_is_not(leakage_db, mover_db):
    station = Station(ftn_isac.load_link("bench_2x2_1user"))
    sent, rng = station.next_frame().samples, np.random.default_rng(0)
    turning = np.exp(2j * np.pi * 300 * np.arange(sent.shape[1]) / 10e6)
    paths = 10 ** (leakage_db / 20) + 10 ** (mover_db / 20) * turning
    echo = np.array([[1, 0.5j], [-0.7, 1j]]) @ sent / sent.std() * paths
    finder = EchoFinder(station.link.n_rx)
    for hole_at in (None, 40_000, None, 77_777):
        stream = np.pad(echo, ((0, 0), (5100, 20_000)))
        if hole_at:
            stream[:, hole_at : hole_at + 2040] = 0
        finder.expect(
            SentSamples(sent, station.frame.blocks_at, station.frame.data.block_samples), 5000
        )
        pairs = finder.hear(list(stream + gaussian(rng, *stream.shape)), 0)
        if mover_db < leakage_db - 10 or not hole_at:  # So strong a mover may hide a hole.
            assert len(pairs) == (not hole_at)


@pytest.mark.parametrize(("doubt", "lost_s"), [(0.001, 0), (0.01, 0.002)])
def test_untimed_bursts_are_found_in_a_stream_that_lags_or_has_lost_samples_unmarked(
    monkeypatch, doubt, lost_s
):
    monkeypatch.setattr(
        RadioClock, "observe", lambda self, *_: setattr(self, "offset", EPOCH / 1e7 + lost_s)
    )
    counts, sent, sinks = matched({i: i for i in range(4)}, doubt=doubt)
    assert counts["paired"] == 4 and np.array_equal(data(sinks[:2]), np.hstack(sent))


def test_a_radio_at_another_rate_ends_the_run():
    with pytest.raises(ftn_isac.BlockError, match="runs at 10416666"):
        matched({}, rate=125e6 / 12)


@pytest.mark.parametrize(
    "block",
    [
        ftn_isac.burst_transmitter,
        lambda *given: BurstStation(burst_former.BurstFormer(*given, 0.25)),
    ],
)
def test_buffers_too_short_for_a_burst_are_refused(block):
    with pytest.raises(ValueError, match=r"cannot take a burst at once: give \d+ or more"):
        block(LINK, GEOMETRY, TUNING).set_max_output_buffer(1024)


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
