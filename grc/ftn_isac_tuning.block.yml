id: ftn_isac_tuning
label: ISAC Transmit Tuning
category: '[FTN ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: frequency
  label: Frequency (Hz)
  dtype: raw
  default: ''''''
- id: gain
  label: Gain (dB)
  dtype: raw
  default: ''''''

value: ${ ftn_isac._companion.value() }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  var_make: self.${id} = ${id} = ftn_isac.Tuning(${frequency}, ${gain})

documentation: |-
  The frequency and the gain to transmit with, as numbers or as text. While either is
  empty the flowgraph refuses to start, before it opens any radio. Transmit only where you
  are permitted to.

  Parameters
  - Frequency (Hz): give ID.frequency to the radio.
  - Gain (dB): give ID.gain to the radio.

file_format: 1
