id: ftn_isac_trm_estimator
label: MMSE TRM Estimator
category: '[FTN ISAC]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link

inputs:
- label: sent
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }

outputs:
- label: trm
  domain: stream
  dtype: complex
- label: mmse
  domain: stream
  dtype: float
  optional: true
- domain: message
  id: trm
  optional: true
  label: pdu

asserts:
- ${ isinstance(link, ftn_isac.Link) }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.trm_estimator(${link})

documentation: |-
  Estimates the target response matrix from each block's precoded symbols ("sent") and its
  echo. "trm" streams the radar antennas x transmit antennas x radar taps entries in C
  order, and "mmse" the error that each estimate should have. The message port carries
  both as a PDU.

  Parameters
  - Link: the FTN ISAC Link variable.

file_format: 1
