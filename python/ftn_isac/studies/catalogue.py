"""Every study, by name."""

from __future__ import annotations

from .paper.constellation import Constellation
from .paper.convergence import BpsVsPdip, Convergence
from .paper.energy import MmseVsEnergy
from .paper.sweeps import MmseVsLength, MmseVsUsers, PerAntenna
from .paper.timing import TimeVsLength
from .paper.tradeoff import MmseVsGamma, ThroughputVsGamma, ThroughputVsMmse
from .study import Study
from .waveform.amplifier import Amplifier
from .waveform.ber import BerVsGamma
from .waveform.channel_error import ChannelError
from .waveform.detection import DetectionVsSnr
from .waveform.doppler import Doppler
from .waveform.goodput import Goodput
from .waveform.ofdm import VersusOfdm
from .waveform.radar_share import RadarShare
from .waveform.rate import RateVsTau

STUDIES: dict[str, Study] = {
    study.name: study
    for study in (
        Constellation(),
        Convergence(),
        MmseVsEnergy(),
        BpsVsPdip(),
        TimeVsLength(),
        PerAntenna(),
        MmseVsGamma(),
        ThroughputVsGamma(),
        ThroughputVsMmse(),
        MmseVsLength(),
        MmseVsUsers(),
        BerVsGamma(),
        ChannelError(),
        RateVsTau(),
        Doppler(),
        Goodput(),
        RadarShare(),
        Amplifier(),
        DetectionVsSnr(),
        VersusOfdm(),
    )
}
for _study in STUDIES.values():
    _study.rows_on_disk = True
