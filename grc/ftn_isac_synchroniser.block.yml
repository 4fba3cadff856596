id: ftn_isac_synchroniser
label: ISAC Synchroniser
category: '[FTN ISAC]/Over the Air'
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
- id: key_file
  label: Key file
  dtype: file_open
  default: ''
  hide: ${ 'none' if key_file else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
- domain: message
  id: report
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.synchroniser(${link}, ${user}, key=ftn_isac.load_key(${key_file}))

documentation: |-
  Goes before the Matched-Filter Receiver. It finds an ISAC Framer's frames, removes their
  delay, carrier offset, clock offset and gain, and hands on the blocks. Those that are
  lost leave as zeros, with a warning, so that the others keep their places.

  Connect "report" to the Framer's "reports".

  Parameters
  - Link: the same as the Framer's.
  - User: which user this is, from 0.
  - Key file: the Framer's, if it has one.

file_format: 1
