import numpy as np
import pmt
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Link

from support.flowgraphs import data, make_tag, run, tagged
from support.references import gaussian


@pytest.mark.parametrize("tau", [0.8, 0.8731, 1.0])
def test_blocks_are_shaped_whole_and_the_last_is_padded(tau):
    link = Link(n_tx=2, n_users=1, block_len=100, tau=tau, sps=3)
    sent = gaussian(np.random.default_rng(0), 2, 250)
    mark = [make_tag(100, "mark", pmt.PMT_T)]
    sinks = run(ftn_isac.pulse_shaper(link), sent, "cc", chunk=33, tags=mark)
    whole = np.split(np.pad(sent, ((0, 0), (0, 50))), 3, axis=1)
    assert np.allclose(data(sinks), np.hstack([ftn_isac.shape(link, s) for s in whole]), atol=1e-5)
    assert np.array_equal(data(sinks), data(run(ftn_isac.pulse_shaper(link), sent, "cc")))
    assert [at for at, _ in tagged(sinks[1], "mark")] == [link.block_samples]
    [(offset, valid)] = tagged(sinks[0], "ftn_valid")
    assert (offset, pmt.to_long(valid)) == (2 * link.block_samples, 50)


@pytest.mark.parametrize("items", [1024, 4096, 32768])
def test_short_output_buffers_change_nothing(items):
    link, sent = Link(n_tx=1, n_users=1), gaussian(np.random.default_rng(0), 1, 40 * 1024)
    shaper = ftn_isac.pulse_shaper(link)
    shaper.set_max_output_buffer(items)
    wanted = data(run(ftn_isac.pulse_shaper(link), sent, "c"))
    assert np.array_equal(data(run(shaper, sent, "c")), wanted)


def test_nan_ends_the_run():
    with pytest.raises(ftn_isac.BlockError, match="NaN"):
        run(ftn_isac.pulse_shaper(Link(n_tx=1, n_users=1)), [[complex("nan")]], "c")


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
