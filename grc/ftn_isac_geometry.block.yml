id: ftn_isac_geometry
label: FTN ISAC Geometry
category: '[FTN ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: 50e6
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: 5.8e9
- id: rx_spacing
  label: Receive spacing (m)
  dtype: raw
  default: None
  hide: part
- id: tx_spacing
  label: Transmit spacing (m)
  dtype: raw
  default: None
  hide: part

value: ${ ftn_isac._companion.value() }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  var_make: |-
    self.${id} = ${id} = ftn_isac.Geometry(
        sample_rate=${sample_rate},
        carrier=${carrier},
        rx_spacing=${rx_spacing},
        tx_spacing=${tx_spacing})

documentation: |-
  What puts a link into metres and seconds. Both arrays are linear, on one axis, and
  centred on the origin. Angles are positive towards the antennas with higher numbers.

  Parameters
  - Sample rate (Hz): of the link; it sets the range resolution.
  - Carrier (Hz): it sets the wavelength.
  - Receive spacing (m): None is half a wavelength.
  - Transmit spacing (m): None fills the virtual array.

file_format: 1
