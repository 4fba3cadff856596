id: ftn_isac_report_sender
label: ISAC Report Sender
category: '[FTN ISAC]/Over the Air'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:52000
- id: authenticated
  label: Reports have a key
  dtype: raw
  default: 'False'
  hide: part

inputs:
- domain: message
  id: in

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.report_sender(${address}, authenticated=${authenticated})

documentation: |-
  Sends an ISAC User's "report" to an ISAC Report Receiver in another process, over ZeroMQ.
  It never blocks: while the base station is away, reports are dropped and counted.

  Parameters
  - Address: the base station's, as tcp://HOST:PORT.
  - Reports have a key: True if the ISAC User has a key file. It only silences the
    warning for an address that is not loopback.

file_format: 1
