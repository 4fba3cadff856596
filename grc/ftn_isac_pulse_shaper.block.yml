id: ftn_isac_pulse_shaper
label: RRC FTN Pulse Shaper
category: '[FTN ISAC]/Five Blocks'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link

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
  make: ftn_isac.pulse_shaper(${link})

documentation: |-
  Puts a root-raised-cosine pulse on each precoded symbol, one every tau T0. Each block of
  symbols becomes link.block_samples samples, its guard included.

  Parameters
  - Link: the FTN ISAC Link variable.

file_format: 1
