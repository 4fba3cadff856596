id: ftn_isac_burst_transmitter
label: ISAC Burst Transmitter
category: '[FTN ISAC]/Radios'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: geometry
  label: Geometry
  dtype: raw
  default: geometry
- id: tuning
  label: Tuning
  dtype: raw
  default: tuning
- id: period
  label: Period (s)
  dtype: real
  default: '0.25'
- id: lead
  label: Lead (s)
  dtype: real
  default: '0.1'
  hide: part
- id: back_off_db
  label: Back-off (dB)
  dtype: raw
  default: None
- id: timed
  label: Timed
  dtype: bool
  default: 'True'
- id: lead_in
  label: Lead-in (s)
  dtype: real
  default: 500e-6
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: clock
  optional: true
- domain: message
  id: async_msgs
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: status
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.burst_transmitter(
        ${link},
        ${geometry},
        ${tuning},
        period=${period},
        lead=${lead},
        back_off_db=${back_off_db},
        timed=${timed},
        lead_in=${lead_in})

documentation: |-
  Goes between a base station and a radio's sink. Each frame is scaled to the converter's
  full scale, and leaves whole with the tags "packet_len" and "tx_time"; set the sink's
  length tag to packet_len.

  Connect an ISAC Echo Matcher's "clock", which timed bursts need, and a USRP Sink's
  "async_msgs". "status" counts bursts, clipped samples, missed turns, and bursts that
  were late or ran dry.

  Frames wait in buffers on their way here, so the users' reports are about three periods
  old; "status" gives report_age_ms. The ISAC Ready Base Station keeps them fresh.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Geometry: the FTN ISAC Geometry variable.
  - Tuning: the ISAC Transmit Tuning variable.
  - Period (s): from one burst to the next; a frame that is not ready takes a later turn.
  - Lead (s): how long before it is due a burst is handed over.
  - Back-off (dB): of an antenna's mean power under full scale. None is 1 dB more than the
    link's peak limit, or 16 dB if it has none.
  - Timed: False for gr-soapy's sink, which has no timed transmit.
  - Lead-in (s): zeros before each frame, in which the amplifier settles. Zeros follow it
    too. With 0, a timed burst is the bare frame.

file_format: 1
