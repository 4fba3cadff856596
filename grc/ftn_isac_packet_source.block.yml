id: ftn_isac_packet_source
label: ISAC Packet Source
category: '[FTN ISAC]/Closed Loop'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: user
  label: User
  dtype: raw
  default: None
- id: length
  label: Length
  dtype: int
  default: '1500'
- id: count
  label: Count
  dtype: int
  default: '0'
  hide: ${ 'none' if count else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: message
  id: status
  optional: false

outputs:
- domain: message
  id: packets
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.packet_source(
        ${link},
        ${user},
        length=${length},
        count=${count},
        seed=${seed})

documentation: |-
  Random packets, as fast as the link takes them. Connect the base station's "status" to
  it.

  Parameters
  - Link: the FTN ISAC Link variable.
  - User: whose queue to fill; None fills every user's, through any one packets port.
  - Length: bytes in a packet, 0 to 9000.
  - Count: how many to send; 0 never ends.
  - Seed: chooses every random draw.

file_format: 1
