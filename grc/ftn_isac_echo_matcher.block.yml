id: ftn_isac_echo_matcher
label: ISAC Echo Matcher
category: '[FTN ISAC]/Radios'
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
- id: doubt
  label: Doubt (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if doubt else 'part' }

inputs:
- label: sent
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }

outputs:
- label: sent
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: clock
  optional: true
- domain: message
  id: status
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.echo_matcher(${link}, ${geometry}, ${doubt})

documentation: |-
  Goes between a radio's source and the ISAC Radar. It finds each burst's echo by time,
  checks it against the leakage, measures the delay from transmit to receive, and takes
  out the DC offset. A frame whose echo is incomplete or absent is left out. "status"
  counts those, and overflows.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Geometry: the FTN ISAC Geometry variable.
  - Doubt (s): how long an untimed burst may take to leave; 0 for timed ones.

file_format: 1
