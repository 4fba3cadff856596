id: ftn_isac_radar_scene
label: ISAC Radar Scene
category: '[FTN ISAC]/Radar'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: geometry
  label: Geometry
  dtype: raw
  default: geometry
- id: targets
  label: Targets
  dtype: raw
  default: '[(30, 12, -25)]'
- id: clutter
  label: Clutter
  dtype: int
  default: '0'
- id: leakage_db
  label: Leakage (dB)
  dtype: raw
  default: None
- id: power_dbm
  label: Power (dBm)
  dtype: real
  default: '20'
  hide: part
- id: noise_figure_db
  label: Noise figure (dB)
  dtype: real
  default: '7'
  hide: part
- id: repeat
  label: Repeat (s)
  dtype: real
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: clutter_rcs_m2
  label: Clutter RCS (m^2)
  dtype: real
  default: '1'
  category: Room and radio
  hide: part
- id: clutter_range_m
  label: Clutter range (m)
  dtype: raw
  default: None
  category: Room and radio
  hide: part
- id: phase_noise_deg
  label: Phase noise (deg)
  dtype: real
  default: '0'
  category: Room and radio
  hide: part
- id: loop_hz
  label: Loop bandwidth (Hz)
  dtype: real
  default: 100e3
  category: Room and radio
  hide: part
- id: droop_db
  label: Droop (dB)
  dtype: real
  default: '0'
  category: Room and radio
  hide: part
- id: droop_s
  label: Droop time (s)
  dtype: raw
  default: None
  category: Room and radio
  hide: part
- id: antenna_gain_dbi
  label: Antenna gain (dBi)
  dtype: real
  default: '0'
  category: Room and radio
  hide: part
- id: room
  label: Room
  dtype: raw
  default: None
  category: Room and radio
  hide: part

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }

outputs:
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.radar_scene(
        ${link},
        ${geometry},
        ${targets},
        repeat=${repeat},
        clutter=${clutter},
        leakage_db=${leakage_db},
        power_dbm=${power_dbm},
        noise_figure_db=${noise_figure_db},
        seed=${seed},
        clutter_rcs_m2=${clutter_rcs_m2},
        clutter_range_m=${clutter_range_m},
        phase_noise_deg=${phase_noise_deg},
        loop_hz=${loop_hz},
        droop_db=${droop_db},
        droop_s=${droop_s},
        antenna_gain_dbi=${antenna_gain_dbi},
        room=${room})
  callbacks:
  - set_targets(${targets})

documentation: |-
  What the radar's antennas hear of a base station's frames: targets, static clutter,
  leakage and noise, by the radar equation and each path's exact length.

  Live, so that a QT GUI Range can move them: Targets.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Geometry: the FTN ISAC Geometry variable.
  - Targets: each (range in m, rate of range in m/s, angle in degrees), then optionally
    the cross-section in m^2 and the degrees that an extended target spans. Or, to move in
    the plane, ftn_isac.Mover([(time in s, x in m, y in m), ...], m^2), where x is along the
    array and y along broadside; ftn_isac.Walker takes the same, and swings its limbs;
    ftn_isac.Sitter((x, y), breaths a minute) breathes. They can change while the flowgraph runs.
  - Clutter: how many static scatterers.
  - Leakage (dB): from each transmit to each receive antenna; None for none.
  - Power (dBm): what the link's energy stands for.
  - Noise figure (dB): of the radar's receiver.
  - Repeat (s): the targets start again after this long; 0 for never.
  - Seed: chooses every random draw.
  - Clutter RCS (m^2): of each static scatterer.
  - Clutter range (m): (nearest, farthest); None for 2 to 50 range cells.
  - Phase noise (deg): RMS, of the transmitter's oscillator and of the receiver's.
  - Loop bandwidth (Hz): of that noise.
  - Droop (dB): how far the transmitter's gain falls after each pause.
  - Droop time (s): how long that takes; None for one frame.
  - Antenna gain (dBi): of each antenna. It adds to echoes, and not to the leakage.
  - Room: (width in m, depth in m, 'plaster' or 'concrete'); None for open space.

file_format: 1
