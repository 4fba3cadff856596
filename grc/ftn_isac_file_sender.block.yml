id: ftn_isac_file_sender
label: ISAC File Sender
category: '[FTN ISAC]/Closed Loop'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: user
  label: User
  dtype: int
  default: '0'
- id: path
  label: File
  dtype: file_open
  default: ''
- id: end
  label: End When Done
  dtype: bool
  default: 'False'
  hide: ${ 'none' if end else 'part' }

inputs:
- domain: message
  id: status
  optional: false

outputs:
- domain: message
  id: packets
  optional: true
- domain: message
  id: progress
  optional: true
- domain: message
  id: done
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.file_sender(${link}, ${user}, ${path}, end=${end})

documentation: |-
  Sends a file to one user, says "done" once the user has acknowledged all of it, and
  starts over if the user restarts. On a link that does not retransmit, it sends the file
  over and over. Connect the base station's "status" to it, and "progress" to an ISAC
  Status Log or Display.

  Parameters
  - Link: the FTN ISAC Link variable.
  - User: which user this is, from 0.
  - File: at most 64 MiB.
  - End When Done: stop the flowgraph a second after the file has arrived.

file_format: 1
