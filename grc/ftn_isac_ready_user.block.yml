id: ftn_isac_ready_user
label: ISAC Ready User
category: '[FTN ISAC]/Radios'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: 10e6
- id: user
  label: User
  dtype: int
  default: '0'
- id: feedback
  label: Feedback
  dtype: string
  default: tcp://127.0.0.1:52000
- id: key_file
  label: Key file
  dtype: file_open
  default: ''
  hide: ${ 'none' if key_file else 'part' }
- id: file
  label: File
  dtype: file_save
  default: ''
  hide: ${ 'none' if file else 'part' }
- id: record
  label: Record to
  dtype: file_save
  default: ''
  hide: ${ 'none' if record else 'part' }

inputs:
- label: rx
  domain: stream
  dtype: complex
- domain: message
  id: settings
  optional: true
- domain: message
  id: uplink_packets
  optional: true

outputs:
- domain: message
  id: status
  optional: true
- domain: message
  id: packets
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: bursts
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.ready_user(
        ${link},
        ${sample_rate},
        ${user},
        feedback=${feedback},
        key=ftn_isac.load_key(${key_file}),
        file=${file},
        record=${record})

documentation: |-
  All that a user needs behind a radio: an ISAC User, a Report Sender and, if a file is
  named, a File Receiver. Each second, "status" has the input level, the clipping, the
  frames found and what to change next; connect it to an ISAC Status Log or Display. With
  an ISAC Radio's "settings", that advice names the gain to set.

  With an uplink, PDUs on "uplink_packets" go to the base station. Connect "bursts" to the
  ISAC Radio's, and set its Uplink bursts. Feedback may then be empty.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Sample rate (Hz): the radio's.
  - User: which user this is, from 0.
  - Feedback: the base station's address for reports, as tcp://HOST:PORT.
  - Key file: a copy of the base station's; empty for none.
  - File: where to write the file that the base station sends. The flowgraph then ends.
  - Record to: the name of a SigMF recording of all that the block hears; empty for none.

file_format: 1
