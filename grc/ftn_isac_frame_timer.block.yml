id: ftn_isac_frame_timer
label: ISAC Frame Timer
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
- id: burst
  label: Frames in a burst
  dtype: int
  default: '1'
- id: pause
  label: Pause (s)
  dtype: real
  default: '0'

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.frame_timer(${link}, ${geometry}, ${burst}, ${pause})

documentation: |-
  For simulations: passes a base station's frames on, tagged with "tx_time" as if they
  came in bursts. The scene and the radar then use those times.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Geometry: the FTN ISAC Geometry variable.
  - Frames in a burst: they follow each other at once.
  - Pause (s): between two bursts.

file_format: 1
