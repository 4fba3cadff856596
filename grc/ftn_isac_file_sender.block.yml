id: ftn_isac_file_sender
label: ISAC File Sender
category: '[FTN ISAC]'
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

inputs:
- domain: message
  id: status
  optional: false

outputs:
- domain: message
  id: packets
  optional: true

asserts:
- ${ isinstance(link, ftn_isac.Link) }
- ${ 0 <= user < link.n_users }
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.file_sender(${link}, ${user}, ${path})

documentation: |-
  Sends a file to one user, over and over, so that a lost piece comes again. Connect the
  base station's "status" to it.

  Parameters
  - Link: the FTN ISAC Link variable.
  - User: which user this is, from 0.
  - File: at most 64 MiB.

file_format: 1
