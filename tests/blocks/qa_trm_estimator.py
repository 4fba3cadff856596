import numpy as np
import pmt
import pytest
from gnuradio import ftn_isac, gr
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.blocks.wire.messages import field, from_pmt

from support.flowgraphs import Inbox, run
from support.references import gaussian, through


@pytest.mark.parametrize(("size", "chunk"), [(64, 17), (50000, None)])
def test_each_echo_is_paired_with_its_block(size, chunk):
    link, rng = Link(n_tx=2, n_users=1, n_rx=3, block_len=size), np.random.default_rng(0)
    sent, trms = 30 * gaussian(rng, 3, 2, size), gaussian(rng, 3, 3, 2, 3)
    echoes = [through(trm, ftn_isac.shape(link, s), 2) for trm, s in zip(trms, sent, strict=True)]
    estimator, inbox, flowgraph = ftn_isac.trm_estimator(link), Inbox(), gr.top_block()
    flowgraph.msg_connect(estimator, "trm", inbox, "in")
    entries, errors = run(estimator, [*np.hstack(sent), *np.hstack(echoes)], "cf", chunk, flowgraph)
    assert np.allclose(entries.data(), trms.ravel(), atol=1e-3)
    assert errors.data() == pytest.approx([18 / (900 * size)] * 3, rel=0.3)
    meta, vector = pmt.car(inbox.messages[0]), pmt.cdr(inbox.messages[0])
    assert np.allclose(from_pmt(vector).reshape(field(meta, "shape")), trms[0], atol=1e-3)


def test_the_buffer_of_the_errors_keeps_the_tags_of_few_blocks():
    """It has one item for each block, and a block's report takes 2 kB."""
    link = Link(n_tx=1, n_users=1, n_rx=1, block_len=128)
    estimator = ftn_isac.trm_estimator(link)
    run(estimator, [np.ones(link.block_len, complex), np.ones(link.block_samples, complex)], "cf")
    assert 0 < estimator._worker.max_noutput_items() <= 16384  # The buffer's length, by now.


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
