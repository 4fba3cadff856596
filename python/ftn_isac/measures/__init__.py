"""The field's measures of any waveform. Each result has its figures, and a `plot`."""

from .beams import BeamPattern, beam_pattern
from .correlation import Ambiguity, ambiguity
from .envelope import Peaks, peaks
from .spectra import Spectrum, spectrum

__all__ = [
    "Ambiguity",
    "BeamPattern",
    "Peaks",
    "Spectrum",
    "ambiguity",
    "beam_pattern",
    "peaks",
    "spectrum",
]


def __dir__() -> list[str]:
    return __all__
