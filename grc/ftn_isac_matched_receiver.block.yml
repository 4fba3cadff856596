id: ftn_isac_matched_receiver
label: Matched-Filter Receiver
category: '[FTN ISAC]/Five Blocks'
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
- id: constellation
  label: Constellation
  dtype: raw
  default: None
  hide: ${ 'part' if constellation is None else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: bits
  domain: stream
  dtype: byte
- label: samples
  domain: stream
  dtype: complex
  optional: true
- label: soft
  domain: stream
  dtype: float
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.matched_receiver(${link}, ${user}, constellation=${constellation})

documentation: |-
  One user's matched filter, window and whitening. It gives the bits, the decision samples,
  and soft bits for an FEC decoder: log P(1) / P(0). The stream must start on a block, as
  it does behind an ISAC Synchroniser; it warns if the samples do not look like the link's.
  Padding that the precoder tagged is dropped.

  Parameters
  - Link: the FTN ISAC Link variable.
  - User: which user this is, from 0.
  - Constellation: the precoder's. With one, the samples have its scale and rotation, and
    fit the Constellation Decoder and the Constellation Sink. With None they have unit noise.

file_format: 1
