id: ftn_isac_file_receiver
label: ISAC File Receiver
category: '[FTN ISAC]/Closed Loop'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: ''
- id: end
  label: End When Done
  dtype: bool
  default: 'False'
  hide: ${ 'none' if end else 'part' }

inputs:
- domain: message
  id: packets
  optional: true

outputs:
- domain: message
  id: done
  optional: true
- domain: message
  id: progress
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.file_receiver(${path}, end=${end})

documentation: |-
  Collects an ISAC File Sender's pieces from a user's "packets". Once all have come and
  the file's hash is right, it writes the file and says so on "done". Connect "progress"
  to an ISAC Status Log or Display.

  Parameters
  - File: where to write it.
  - End When Done: stop the flowgraph a second after the file is written.

file_format: 1
