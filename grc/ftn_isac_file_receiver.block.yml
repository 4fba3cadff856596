id: ftn_isac_file_receiver
label: ISAC File Receiver
category: '[FTN ISAC]'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: ''

inputs:
- domain: message
  id: packets
  optional: true

outputs:
- domain: message
  id: done
  optional: true

asserts:
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.file_receiver(${path})

documentation: |-
  Collects an ISAC File Sender's pieces from a user's "packets". Once all have come and
  the file's hash is right, it writes the file and says so on "done".

  Parameters
  - File: where to write it.

file_format: 1
