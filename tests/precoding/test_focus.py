"""The precoder's and the station's focus, judged on the samples."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Precoder, Station, User, receive, shape
from gnuradio.ftn_isac.precoding.focus import checked_focus
from gnuradio.ftn_isac.precoding.space import dense_space
from scipy import signal, stats

from support.peaks import BACKENDS, check_report, peak_db
from support.real_air import Air
from support.references import bound, db, draw, gaussian, margins, through


def towards(degrees):
    return np.exp(1j * np.pi * np.sin(np.radians(degrees)) * np.arange(4))


def power(direction, waveform):
    return np.sum(np.abs(direction @ waveform) ** 2)


def delays(link, rows):
    return np.vstack([np.roll(rows, p * link.sps, axis=1) for p in range(link.radar_taps)])


def error(link, rows):
    """tr((X^H X + r I)^-1) of these waveforms."""
    x, ridge = delays(link, rows), link.radar_noise_var / link.trm_var
    return np.trace(np.linalg.inv(x.conj() @ x.T + ridge * np.eye(len(x)))).real


@pytest.mark.parametrize("limit", [None, 6.5])
def test_a_target_gets_more_power_and_a_white_waveform(limit):
    link, gains, sidelobes = Link(peak_db=limit), [], []
    for seed in range(15):
        (channel, sent), a = draw(link, seed), towards(8 * seed - 56)
        plain = Precoder(link, channel)(sent)
        block = Precoder(link, channel, focus=[a], focus_share=1)(sent)
        waveform = shape(link, block.precoded)
        if plain.status == "ok":
            decided = receive(link, through(channel, waveform, link.sps))
            assert margins(link, sent, decided).min() >= 10 ** (link.sinr_db / 20)
        assert peak_db(link, waveform) <= (limit or np.inf) and block.energy <= link.energy
        gains.append(power(a, waveform) / power(a, shape(link, plain.precoded)))
        profile = np.abs(signal.correlate(a @ waveform, a @ waveform))[waveform.shape[1] - 1 :]
        sidelobes.append(profile[link.sps :: link.sps].max() / profile[0])
    assert db(np.median(gains)) >= 4.3
    assert 2 * db(np.median(sidelobes)) <= -20


def test_detection_needs_less_snr_than_with_communication_only():
    """A matched filter's output is a noncentral chi-square, whose size is the beam's energy."""
    link, snr_db, energies = Link(), np.arange(-10, 30, 0.05), []
    for seed in range(15):
        (channel, sent), a = draw(link, seed), towards(8 * seed - 56)
        both = ({"solver": "comm_only"}, {"focus": [a], "focus_share": 1})
        blocks = [Precoder(link, channel, **options)(sent) for options in both]
        energies.append([power(a, shape(link, block.precoded)) for block in blocks])
    sizes = 2 * np.array(energies)[..., None] / link.energy * 10 ** (snr_db / 10)
    chances = stats.ncx2.sf(stats.chi2.isf(1e-4, 2), 2, sizes).mean(axis=0)
    plain, focused = snr_db[np.argmax(chances >= 0.9, axis=1)]
    assert plain - focused >= 3


def test_the_share_trades_the_search_for_the_target():
    link, a = Link(), towards(20)
    channel, sent = draw(link, 0)
    precoder, powers, errors = Precoder(link, channel), [], []
    for share in (0, 0.3, 0.6, 0.8, 1):
        precoder.set_focus([a], share)
        block = precoder(sent)
        waveform = shape(link, block.precoded)
        assert block.mmse == pytest.approx(link.n_rx * error(link, waveform), rel=1e-3)
        assert block.history[-1].mmse == pytest.approx(block.mmse, rel=1e-3)
        powers.append(power(a, waveform))
        errors.append(block.mmse)
    assert powers == sorted(powers) and errors == sorted(errors)
    assert db(errors[3] / bound(link)) < 4.5


def test_without_users_to_serve_the_optimum_is_the_closed_forms():
    """With p of the energy on the target, the objective is (1/p + 9/(1 - p))^0.2 / p^0.8."""
    link, a, p = Link(sinr_db=-30), towards(-35), np.linspace(0.01, 0.99, 981)
    best = p[np.argmin((1 / p + 9 / (1 - p)) ** 0.2 / p**0.8)]
    channel, sent = draw(link, 1)
    for taps in (channel, 0 * channel):
        block = Precoder(link, taps, focus=[a], tolerance=1e-4)(sent)
        share = power(a / 2, shape(link, block.precoded)) / link.energy
        assert share == pytest.approx(best, abs=0.02)


def test_the_descent_is_the_gradient_on_the_waveform():
    link, rng = Link(block_len=12), np.random.default_rng(0)
    space, directions = dense_space(link), gaussian(rng, 2, 4)
    z, change = gaussian(rng, 2, 4, 12)

    def log_objective(z):
        x = shape(link, space.precoded(z))
        beams = [error(link, (a @ x)[None] / np.linalg.norm(a)) for a in directions]
        return 0.3 * np.log(error(link, x)) + 0.7 * np.mean(np.log(beams))

    slope = (log_objective(z + 1e-6 * change) - log_objective(z - 1e-6 * change)) / 2e-6
    descent = space.descent(z, 0.01, checked_focus(4, directions, 0.7))
    assert slope == pytest.approx(-2 * np.vdot(descent, change).real, rel=1e-5)


def test_targets_share_fairly_whatever_their_vectors_norms():
    link, directions = Link(), np.array([towards(-30), towards(30)])
    channel, sent = draw(link, 2)
    block = Precoder(link, channel, focus=directions * [[1e-200], [1e200]], focus_share=1)(sent)
    gains = [db(power(a, shape(link, block.precoded)) / link.energy) for a in directions]
    assert min(gains) > 2 and abs(gains[0] - gains[1]) < 0.5


@pytest.mark.parametrize(
    "fields", [{"per_antenna": True}, {"block_len": 20}, {"modulation": "16qam"}], ids=str
)
def test_kernel_and_reference_focus_alike_under_a_peak_limit(fields):
    link, a = Link(**{"block_len": 160, "peak_db": 7, "sinr_db": 8, **fields}), towards(40)
    (channel, sent), gains = draw(link, 3), []
    for backend in BACKENDS:
        block = Precoder(link, channel, focus=[a], backend=backend)(sent)
        check_report(link, channel, sent, block)
        gains.append(db(power(a, shape(link, block.precoded)) / link.energy))
    assert min(gains) > 3.5 and abs(gains[0] - gains[1]) < 0.2


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_focus_can_be_changed_and_taken_away(backend):
    link = Link(block_len=160)
    channel, sent = draw(link, 4)

    def fresh(**options):
        return Precoder(link, channel, backend=backend, **options)(sent).precoded

    precoder = Precoder(link, channel, backend=backend, focus=[towards(0)], focus_share=0.5)
    precoder(sent)
    precoder.set_focus([towards(9), towards(50)])
    with pytest.raises(ValueError, match="focus"):
        precoder.set_focus([np.zeros(4)], 0.1)
    both = fresh(focus=[towards(9), towards(50)], focus_share=0.5)
    assert np.array_equal(precoder(sent).precoded, both)
    for nothing in ((None,), ([],), (np.zeros((0, 4)),), ([towards(0)], 0)):
        precoder.set_focus(*nothing)
        assert np.array_equal(precoder(sent).precoded, fresh())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"focus": towards(0)}, r"focus has shape \(4,\): give \(directions, n_tx=4\)"),
        ({"focus": [[1, 1]]}, "n_tx=4"),
        ({"focus": "north"}, "not an array of numbers"),
        ({"focus": [[1, np.nan, 0, 0]]}, "NaN"),
        ({"focus": [[0, 0, 0, 0]]}, "vector of zeros"),
        ({"focus": np.ones((65, 4))}, "at most 64"),
        ({"focus_share": 1.5}, "focus_share"),
        ({"focus": [towards(0)], "solver": "zf"}, "solver='admm'"),
        ({"focus": [towards(0)], "solver": lambda problem: None}, "solver='admm'"),
    ],
)
def test_bad_focus_is_refused(options, words):
    link = Link(block_len=160)
    with pytest.raises(ValueError, match=words):
        Precoder(link, draw(link, 0)[0], **options)
    with pytest.raises(ValueError, match=words):
        Station(Link(), **options)


def frames_of(link, level_db, **options):
    """Frames for served users: focused on 30 degrees, on -30, and on nothing."""
    station = Station(link, focus=[towards(30)], focus_share=1, life=1, **options)
    air, idle = Air(link, 0, level_db=level_db), station.next_frame()
    for index, heard in enumerate(air(idle.samples, 0)):
        station.accept_report(User(link, index).receive(heard).reports[0])
    frames = [station.next_frame()]
    for focus in ([towards(-30)], None):
        station.set_focus(focus)
        frames.append(station.next_frame())
    assert all(frame.schedule.grants for frame in frames)
    return frames


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_stations_focus_changes_from_frame_to_frame(backend):
    link = Link(n_taps=4, frame_blocks=2, peak_db=6.5, sinr_db=10)
    gains = []
    for frame in frames_of(link, 0, backend=backend):
        assert peak_db(link, frame.samples) <= link.peak_db
        blocks = frame.samples[:, -2 * link.block_samples :]
        gains.append([db(power(towards(at), blocks) / link.energy / 2) for at in (30, -30)])
    first, second, third = gains
    assert first[0] > 4 > 0 > first[1] and second[1] > 4 > 0 > second[0]
    assert np.abs(third).max() < 1


@pytest.mark.parametrize("level_db", [0, -12])
def test_frames_keep_the_limit_on_any_number_of_threads(level_db):
    link = Link(n_taps=4, frame_blocks=5, peak_db=6.5)
    alone, shared = (frames_of(link, level_db, threads=threads) for threads in (1, 3))
    for one, other in zip(alone, shared, strict=True):
        assert np.array_equal(one.samples, other.samples)
        assert peak_db(link, one.samples) <= link.peak_db
        assert one.backed_off or level_db == 0
