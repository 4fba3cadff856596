id: ftn_isac_report_receiver
label: ISAC Report Receiver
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

outputs:
- domain: message
  id: out

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.report_receiver(${address}, authenticated=${authenticated})

documentation: |-
  Listens for any number of ISAC Report Senders. Connect "out" to the base station's
  "reports". Whatever else arrives is refused and counted.

  Parameters
  - Address: where to listen, as tcp://ADDRESS:PORT.
  - Reports have a key: True if the ISAC Base Station has a key file. It only silences the
    warning for an address that is not loopback.

file_format: 1
