"""The measures against closed forms."""

import numpy as np
import pytest
from gnuradio.ftn_isac import measures
from scipy import special

from support.references import gaussian

BARKER = [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]


def test_a_rectangular_pulses_ambiguity_is_a_dirichlet_kernel():
    found = measures.ambiguity(np.ones(32), 1e6)
    overlap, turns = 32 - np.abs(found.delays * 1e6), found.dopplers[:, None] / 1e6
    chi = overlap * np.sinc(turns * overlap) / np.sinc(turns) / 32
    assert np.allclose(10 ** (found.power_db / 10), chi**2, atol=1e-12)


def test_a_chirps_ridge_has_its_slope():
    found = measures.ambiguity(np.exp(1j * np.pi * np.arange(200) ** 2 / 200), dopplers=[0.05])
    assert found.delays[found.power_db[0].argmax()] == 10


def test_a_barker_codes_sidelobes():
    found = measures.ambiguity(BARKER)
    assert found.peak_sidelobe_db == pytest.approx(20 * np.log10(1 / 13))
    assert found.integrated_sidelobe_db == pytest.approx(10 * np.log10(12 / 169))
    wide = measures.ambiguity(np.repeat(BARKER, 4))
    assert wide.peak_sidelobe_db == pytest.approx(20 * np.log10(1 / 13))


def test_a_steered_array_has_its_array_factor():
    x = np.exp(-1j * np.pi * np.arange(8) * 0.5)[:, None] * np.ones(10)
    found = measures.beam_pattern(x)
    factor = 8 * special.diric(np.pi * (np.sin(np.radians(found.angles_deg)) - 0.5), 8) ** 2
    assert np.allclose(10 ** (found.gain_db / 10), factor, atol=1e-9)
    assert np.allclose(measures.beam_pattern(np.eye(4)).gain_db, 0)


def test_a_rectangular_pulses_leakage_is_that_of_a_sinc():
    found = measures.spectrum(np.ones(500), 500.0)
    main_lobe = 2 / np.pi * special.sici(2 * np.pi)[0]
    assert found.leakage_db(2) == pytest.approx(10 * np.log10(1 - main_lobe), abs=0.02)
    assert found.occupied_bandwidth(main_lobe / 2) == pytest.approx(0.48, abs=0.13)
    assert found.level_db(-0.01, 0.01) == pytest.approx(10 * np.log10(500))


def test_gaussian_noise_and_two_tones_have_their_peaks():
    found = measures.peaks(gaussian(np.random.default_rng(0), 2, 100_000))
    assert found.share_over([3, 6]) == pytest.approx(
        np.exp(-(10 ** np.array([0.3, 0.6]))), rel=0.03
    )
    assert found.level_db(1e-2) == pytest.approx(10 * np.log10(np.log(100)), abs=0.05)
    between = np.cos(np.pi / 2 * (np.arange(64) + 0.5))  # Its peaks lie between the samples.
    assert measures.peaks(between).papr_db == pytest.approx(10 * np.log10(2))


@pytest.mark.parametrize("measure", ["ambiguity", "beam_pattern", "peaks", "spectrum"])
@pytest.mark.parametrize(
    ("waveform", "words"),
    [
        (np.zeros(9), "zeros"),
        ([1, np.nan], "NaN"),
        (np.ones((2000, 4)), "antennas, samples"),
        ("x", "numbers"),
    ],
)
def test_what_is_no_waveform_is_refused(measure, waveform, words):
    with pytest.raises(ValueError, match=words):
        getattr(measures, measure)(waveform)
