id: ftn_isac_status_log
label: ISAC Status Log
category: '[FTN ISAC]/Displays'
flags: [python]

parameters:
- id: interval
  label: Interval (s)
  dtype: real
  default: '1'

inputs:
- domain: message
  id: status
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.status_log(${interval})

documentation: |-
  Prints the "status" of each base station, user and radio block that is connected,
  and the "progress" of the file blocks.

  Parameters
  - Interval (s): the least time between two lines about one block. A ready block speaks once
    a second by itself.

file_format: 1
