id: ftn_isac_radar_scene
label: ISAC Radar Scene
category: '[FTN ISAC]'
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

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }

outputs:
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }

asserts:
- ${ isinstance(link, ftn_isac.Link) }
- ${ link.circulant and link.whitening == 'symmetric' and link.block_len >= 128 }
- ${ isinstance(geometry, ftn_isac.Geometry) }
- ${ all(1 <= len(target) <= 5 and target[0] >= 0.1 for target in targets) }
- ${ 0 <= clutter <= 256 }
- ${ leakage_db is None or leakage_db <= 0 }
- ${ repeat >= 0 }
- ${ seed >= 0 }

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
        seed=${seed})
  callbacks:
  - set_targets(${targets})

documentation: |-
  What the radar's antennas hear of a base station's frames: targets, static clutter,
  leakage and noise, by the radar equation and each path's exact length.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Geometry: the FTN ISAC Geometry variable.
  - Targets: each (range in m, rate of range in m/s, angle in degrees), then optionally
    the cross-section in m^2 and the degrees that an extended target spans. They can
    change while the flowgraph runs.
  - Clutter: how many static scatterers of 1 m^2.
  - Leakage (dB): from each transmit to each receive antenna; None for none.
  - Power (dBm): what the link's energy stands for, with antenna gains.
  - Noise figure (dB): of the radar's receiver.
  - Repeat (s): the targets start again after this long; 0 for never.
  - Seed: chooses every random draw.

file_format: 1
