id: ftn_isac_user
label: ISAC User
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
- id: record
  label: Record to
  dtype: file_save
  default: ''
  hide: ${ 'none' if record else 'part' }
- id: key_file
  label: Key file
  dtype: file_open
  default: ''
  hide: ${ 'none' if key_file else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
- domain: message
  id: uplink_packets
  optional: true
  hide: ${ not getattr(link, 'uplink_share', 0) }

outputs:
- domain: message
  id: packets
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: status
  optional: true
- domain: message
  id: report
  optional: true
- domain: message
  id: bursts
  optional: true
  hide: ${ not getattr(link, 'uplink_share', 0) }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.user(${link}, ${user}, record=${record}, key=ftn_isac.load_key(${key_file}))

documentation: |-
  One user's receiver. From samples alone it finds the frames, the carrier and clock
  offsets, its channel and its noise. Its packets leave on "packets": whole, once, in order.
  Connect "report" to the base station, directly or through an ISAC Report Sender.
  "status" has each frame's SNR, offsets, modulation and code rate, and the counts of
  packets delivered and lost. "symbols" suits a constellation sink of the message type.

  With an uplink, PDUs on "uplink_packets" go to the base station. Connect "bursts" to the
  channel's; "report" then needs no wire.

  Parameters
  - Link: the FTN ISAC Link variable.
  - User: which user this is, from 0.
  - Record to: the name of a SigMF recording of all that the block hears; empty for none.
  - Key file: a copy of the base station's; empty for none.

file_format: 1
