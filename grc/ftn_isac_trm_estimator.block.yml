id: ftn_isac_trm_estimator
label: MMSE TRM Estimator
category: '[FTN ISAC]/Five Blocks'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: sent
  label: Sent
  dtype: enum
  default: '''symbols'''
  options: ['''symbols''', '''samples''']
  option_labels: [precoded symbols, shaped samples]
  hide: ${ 'part' if 'symbols' in sent else 'none' }

inputs:
- label: sent
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }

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
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.trm_estimator(${link}, sent=${sent})

documentation: |-
  Estimates the target response matrix from each block's precoded symbols ("sent") and its
  echo. "trm" streams the radar antennas x transmit antennas x radar taps entries in C
  order, and "mmse" the error that each estimate should have. The message port carries
  both as a PDU.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Sent: symbols from the precoder; or behind a radio, samples from the ISAC Echo Matcher.

file_format: 1
