"""A user does not report a delay at which the band's two edges cancel."""

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac.phy.receiver.timing_phase import well_timed
from gnuradio.ftn_isac.studies.catalogue import STUDIES
from gnuradio.ftn_isac.studies.study import Task


@pytest.mark.parametrize("sps", [2, 4])
def test_a_path_halfway_between_symbols_is_moved_onto_one(sps):
    on_a_symbol, halfway = np.eye(9 * sps)[[4 * sps, 4 * sps + sps // 2], None]
    assert np.array_equal(well_timed(on_a_symbol, sps), on_a_symbol)
    assert well_timed(halfway, sps)[0, ::sps].sum() == 1


def test_zero_forcing_has_no_null_to_fill():
    """With this draw's null it delivers nothing."""
    link = ftn_isac.Link(modulation="16qam", sinr_db=21)
    options = {"settling_frames": {"snr_db": 5}, "frames": {"snr_db": 3}}
    point = {"sweep": "snr_db", "snr_db": 10, "solver": "zf"}
    assert STUDIES["goodput"].measure(Task(link, point, 0, 0, options))[0]["goodput"] > 1.7
