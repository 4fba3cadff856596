"""The public values and errors can be copied, and sent to another process."""

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Detection, Geometry, Link, Mover, Tracker, Tuning, Walker

from support.copies import each_way

SEEN = [
    Detection(30.0 + time, 1.0, 10.0, 20.0, time, np.eye(3) / 10) for time in (0, 0.2, 0.4, 0.6)
]


@each_way
@pytest.mark.parametrize(
    "value",
    [
        Link(),
        Link.paper(sinr_db=[12, 15, 18], code_rate=0.5, peak_db=6),
        Geometry(carrier="2.4G"),
        Tuning("2.4G", 10),
        SEEN[0],
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_equals_its_copy(value, copied):
    assert copied(value) == value and hash(copied(value)) == hash(value)


@each_way
@pytest.mark.parametrize("kind", [Mover, Walker])
def test_a_copy_of_a_target_moves_alike(kind, copied):
    target, times = kind.line((1, 5), (0, 1)), np.arange(3.0)
    assert np.array_equal(copied(target).scatterers(times), target.scatterers(times))


@each_way
def test_a_copy_of_a_tracker_goes_on_with_its_tracks(copied):
    trackers = Tracker(), Tracker()
    for tracker in trackers:
        for one in SEEN[:-1]:
            tracker.update(one.time_s, [one])
    [track], [wanted] = (
        one.update(SEEN[-1].time_s, SEEN[-1:]) for one in (copied(trackers[0]), trackers[1])
    )
    assert copied(track) == wanted and np.array_equal(copied(track).covariance, wanted.covariance)


@each_way
def test_an_error_keeps_its_words_and_fields(copied):
    with pytest.raises(ValueError) as refused:
        Link(tau=0.5)
    for error in (
        refused.value,
        ftn_isac.InfeasibleError(2.0, 1.0),
        ftn_isac.BlockError("a cause"),
    ):
        twin = copied(error)
        assert (type(twin), str(twin), vars(twin)) == (type(error), str(error), vars(error))
