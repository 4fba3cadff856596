id: ftn_isac_radio
label: ISAC Radio
category: '[FTN ISAC]/Radios'
flags: [python, throttle]

parameters:
- id: driver
  label: Soapy driver
  dtype: string
  default: ''
  hide: ${ 'none' if driver else 'part' }
- id: device
  label: Device
  dtype: string
  default: ''
- id: frequency
  label: Frequency (Hz)
  dtype: raw
  default: ''''''
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: 10e6
- id: n_rx
  label: Receive channels
  dtype: int
  default: '1'
  hide: part
- id: rx_gain
  label: Receive gain (dB)
  dtype: real
  default: '20'
- id: rx_antenna
  label: Receive antenna
  dtype: string
  default: ''
  hide: ${ 'none' if rx_antenna else 'part' }
- id: n_tx
  label: Transmit channels
  dtype: int
  default: '0'
  hide: part
- id: tx_gain
  label: Transmit gain (dB)
  dtype: raw
  default: ''''''
  hide: ${ 'none' if n_tx or bursts else 'part' }
- id: tx_antenna
  label: Transmit antenna
  dtype: string
  default: ''
  hide: ${ 'all' if not (n_tx or bursts) else 'none' if tx_antenna else 'part' }
- id: lo_offset
  label: LO offset (Hz)
  dtype: raw
  default: None
  hide: part
- id: keyboard
  label: Typed gains
  dtype: bool
  default: 'True'
  hide: part
- id: bursts
  label: Uplink bursts
  dtype: raw
  default: 'False'
  hide: ${ 'part' if n_tx == 0 else 'all' }

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ n_tx if isinstance(n_tx, int) else ftn_isac._companion.ports() }
  hide: ${ n_tx == 0 }
- domain: message
  id: command
  optional: true
- domain: message
  id: bursts
  optional: true
  hide: ${ n_tx != 0 }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx if isinstance(n_rx, int) else ftn_isac._companion.ports() }
- domain: message
  id: settings
  optional: true
- domain: message
  id: async_msgs
  optional: true
  hide: ${ n_tx == 0 }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: |-
    from gnuradio import ftn_isac
    from gnuradio.ftn_isac.blocks.guard import print_refusals_in_one_line
    if __name__ == '__main__': print_refusals_in_one_line()
    ftn_isac._allow_no_display(__name__)
  make: |-
    ftn_isac.radio(
        ${frequency},
        ${sample_rate},
        ${rx_gain},
        ${tx_gain},
        n_rx=${n_rx},
        n_tx=${n_tx},
        driver=${driver},
        device=${device},
        rx_antenna=${rx_antenna},
        tx_antenna=${tx_antenna},
        lo_offset=${lo_offset},
        keyboard=${keyboard},
        bursts=${bursts})
  callbacks:
  - set_rx_gain(${rx_gain})
  - set_tx_gain(${tx_gain})

documentation: |-
  A USRP through gr-uhd, or any other device through gr-soapy. Before anything runs, each
  setting is checked against the device; one that it lacks ends the program, and the
  message names the nearest. Transmit only where you are permitted to.

  Connect "settings" and "async_msgs" to a ready block. "command" takes a dictionary with
  rx_gain, tx_gain or both. A gain that the device lacks is refused, and the last one stays.

  Live, so that a QT GUI Range can move them: Receive gain (dB), Transmit gain (dB).

  Parameters
  - Soapy driver: such as bladerf or rtlsdr; empty for gr-uhd.
  - Device: its arguments, such as serial=ABC.
  - Frequency (Hz): a number, or text such as '5.8G'.
  - Sample rate (Hz): the same for every node.
  - Receive channels: 1 for a user; the link's n_rx for a base station.
  - Receive gain (dB): it can change while the flowgraph runs.
  - Receive antenna: empty for the device's own.
  - Transmit channels: 0 for a user; the link's n_tx for a base station.
  - Transmit gain (dB): there is no default. It can change while the flowgraph runs.
  - Transmit antenna: empty for the device's own.
  - LO offset (Hz): None is half the sample rate, where the device can shift its band.
  - Typed gains: take lines such as "rx 50" and "tx 65" from the terminal.
  - Uplink bursts: True for a user of an uplink, whose "bursts" it then transmits. It needs a
    USRP and a transmit gain.

file_format: 1
