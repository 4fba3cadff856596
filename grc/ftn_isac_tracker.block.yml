id: ftn_isac_tracker
label: ISAC Tracker
category: '[FTN ISAC]/Radar'
flags: [python]

parameters:
- id: acceleration_mps2
  label: Acceleration (m/s^2)
  dtype: real
  default: '2'
- id: confirm_hits
  label: Hits to confirm
  dtype: int
  default: '3'
- id: coast_dwells
  label: Coast (dwells)
  dtype: int
  default: '5'
  hide: part
- id: coast_s
  label: Coast (s)
  dtype: real
  default: '0.5'
  hide: part

inputs:
- domain: message
  id: dwells

outputs:
- domain: message
  id: tracks
  optional: true
- domain: message
  id: focus
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.tracker(
        acceleration_mps2=${acceleration_mps2},
        confirm_hits=${confirm_hits},
        coast_dwells=${coast_dwells},
        coast_s=${coast_s})

documentation: |-
  Follows the targets in an ISAC Radar's "dwells". After each dwell, "tracks" has a dictionary
  of time_s and, for the confirmed tracks, the vectors id, range_m, velocity_mps, angle_deg,
  coasting and covariances. "focus" has their angles_deg: connect it to the ISAC Base Station's
  "focus", and the beam follows them. Give that block the radar's Geometry.

  Parameters
  - Acceleration (m/s^2): the rms change of a target's velocity in one second. More follows
    sharper turns; less smooths more.
  - Hits to confirm: the detections that confirm a track, with at most two misses between them.
  - Coast (dwells): a confirmed track outlives this many misses in a row.
  - Coast (s): it also outlives this long without a detection.

file_format: 1
