"""The kernel's stages of the blocks, which the receiver calls as one, on NumPy's arrays."""

import numpy as np
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.phy.boundary import Sounding
from gnuradio.ftn_isac.phy.receiver.acquisition import Synchronisation
from gnuradio.ftn_isac.phy.receiver.block_demodulator import BlockDemodulator
from gnuradio.ftn_isac.phy.receiver.block_filter import block_filter

from support.front_stages import Carriers, single

STAGES = kernel().block_stages
NO_CARRIERS = Carriers(np.zeros(1), np.zeros(1, complex), 0.0, 1088)


def flat(*arrays):
    return [array.ravel().tolist() for array in np.broadcast_arrays(*arrays)]


def without_carriers(rx, carriers, first, image=0):
    interference = kernel().Interference(*carriers, first, image)
    return np.array(STAGES.without_carriers(single(rx), interference))


def filter_block(link, rx, start, cfo, drift):
    return np.array(STAGES.filter_block(block_filter(link), single(rx), start, cfo, drift))


def timing_errors(errors, slopes, variances, sps):
    return np.reshape(
        STAGES.timing_errors(*flat(errors, slopes, variances), sps), (2, *errors.shape)
    )


def residual_cfo(pilots, times, deviation):
    return STAGES.residual_cfo(*flat(pilots, times), deviation)


def smoothed_phase(pilots):
    return np.reshape(STAGES.smoothed_phase(*flat(pilots)), pilots.shape)


def phase_jitter(errors, sizes, variances):
    return STAGES.phase_jitter(*flat(errors, sizes, variances))


def pilot_variances(errors):
    return np.array(STAGES.pilot_variances(*flat(errors)))


def short_bursts(rows):
    return np.array([STAGES.short_bursts(single(row)) for row in rows])


def block_gains(pilots, variances):
    return map(np.array, STAGES.block_gains(*flat(pilots, variances), pilots.shape[1]))


def mean_entropy(soft):
    return STAGES.mean_entropy(*flat(soft))


def demodulate(frame, header, rx, prior, carriers=NO_CARRIERS, image=0j):
    interference = kernel().Interference(*carriers, frame.header_at - frame.training_at, image)
    sync, sounding = Synchronisation(0, prior.cfo, interference), Sounding(header, None, 0, 0, 0)
    return BlockDemodulator(frame, 0).demodulate(single(rx), sync, prior, sounding)[0]
