"""The radar, by stage: `estimation`, `calibration` and `detection`, then `tracking`.

No stage imports a later one. radar.py and calibrated_radar.py join those before the tracker.
"""
