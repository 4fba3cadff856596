id: ftn_isac_framer
label: ISAC Framer
category: '[FTN ISAC]/Over the Air'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: key_file
  label: Key file
  dtype: file_open
  default: ''
  hide: ${ 'none' if key_file else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: reports

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: channel
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: ftn_isac.framer(${link}, key=ftn_isac.load_key(${key_file}))

documentation: |-
  Goes after the pulse shaper, and makes its blocks fit for the air. Before every "Blocks
  per frame" of them it puts a preamble, a training and a header, and between them pilots.

  Connect each ISAC Synchroniser's "report" to "reports", directly or through the ISAC
  Report Sender and Receiver, and "channel" to the precoder's. Until every user has
  reported, it sends only soundings.

  Parameters
  - Link: the FTN ISAC Link variable, with the waveform model.
  - Key file: a secret that the Synchronisers have too. With one, only their own reports
    are taken.

file_format: 1
