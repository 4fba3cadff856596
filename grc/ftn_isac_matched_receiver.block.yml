id: ftn_isac_matched_receiver
label: Matched-Filter Receiver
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

asserts:
- ${ isinstance(link, ftn_isac.Link) }
- ${ 0 <= user < link.n_users }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.matched_receiver(${link}, ${user})

documentation: |-
  One user's matched filter, window and whitening. It gives the bits, and the decision
  samples scaled to unit noise variance. The stream must start on a block; padding that
  the precoder tagged is dropped.

  Parameters
  - Link: the FTN ISAC Link variable.
  - User: which user this is, from 0.

file_format: 1
