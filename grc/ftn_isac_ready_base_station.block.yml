id: ftn_isac_ready_base_station
label: ISAC Ready Base Station
category: '[FTN ISAC]/Radios'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: geometry
  label: Geometry
  dtype: raw
  default: geometry
  hide: part
- id: tuning
  label: Tuning
  dtype: raw
  default: tuning
  hide: part
- id: rx_gain
  label: Receive gain (dB)
  dtype: real
  default: '20'
  hide: part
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
  dtype: file_open
  default: ''
  hide: ${ 'none' if file else 'part' }
- id: random_packets
  label: Random packets
  dtype: bool
  default: 'True'
- id: solver
  label: Solver
  dtype: raw
  default: '''admm'''
  options: ['''admm''', '''zf''', '''rzf''', '''comm_only''']
  option_labels: [ADMM, Zero forcing, Regularised zero forcing, Communication only]
  hide: part
- id: radar_share
  label: Radar share
  dtype: real
  default: '0.1'
  hide: part
- id: sinr_db
  label: Gamma (dB)
  dtype: raw
  default: None
  hide: part
- id: focus_deg
  label: Focus (degrees)
  dtype: raw
  default: '[]'
  hide: part
- id: focus_share
  label: Focus share
  dtype: real
  default: '0.8'
  hide: part
- id: timed
  label: Timed
  dtype: bool
  default: 'True'
  category: Bursts
- id: period
  label: Period (s)
  dtype: real
  default: '0.25'
  category: Bursts
- id: lead
  label: Lead (s)
  dtype: real
  default: '0'
  category: Bursts
  hide: part
- id: back_off_db
  label: Back-off (dB)
  dtype: raw
  default: None
  category: Bursts
  hide: part
- id: taps
  label: Taps
  dtype: int
  default: '16'
  category: Radar
  hide: part
- id: remove_static
  label: Remove static
  dtype: bool
  default: 'True'
  category: Radar
- id: follow
  label: Follow tracks
  dtype: bool
  default: 'False'
  category: Radar
- id: reference
  label: Reference
  dtype: raw
  default: None
  category: Radar
  hide: ${ 'none' if reference else 'part' }
- id: calibration
  label: Calibration file
  dtype: file_save
  default: ''
  category: Radar
  hide: ${ 'none' if calibration else 'part' }
- id: record
  label: Record to
  dtype: file_save
  default: ''
  category: Radar
  hide: ${ 'none' if record else 'part' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: settings
  optional: true
- domain: message
  id: async_msgs
  optional: true
- domain: message
  id: packets
  optional: true
- domain: message
  id: focus
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: maps
  optional: true
- domain: message
  id: tracks
  optional: true
- domain: message
  id: status
  optional: true
- domain: message
  id: detections
  optional: true
- domain: message
  id: uplink_packets
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.ready_base_station(
        ${link},
        ${geometry},
        ${tuning},
        ${rx_gain},
        timed=${timed},
        period=${period},
        lead=${lead},
        back_off_db=${back_off_db},
        feedback=${feedback},
        key=ftn_isac.load_key(${key_file}),
        file=${file},
        random_packets=${random_packets},
        follow=${follow},
        taps=${taps},
        remove_static=${remove_static},
        reference=${reference},
        calibration=${calibration},
        record=${record},
        solver=${solver},
        radar_share=${radar_share})
    self.${id}.set_sinr_db(${sinr_db})
    self.${id}.set_focus(${focus_deg}, ${focus_share})
  callbacks:
  - set_sinr_db(${sinr_db})
  - set_radar_share(${radar_share})
  - set_focus(${focus_deg}, ${focus_share})

documentation: |-
  All that lies between a radio's source and its sink: an ISAC Base Station with its Report
  Receiver and its packets, a Burst Transmitter, an Echo Matcher, a Radar and a Tracker.
  Connect an ISAC Radio's "settings" and "async_msgs". A stock USRP Sink needs the length
  tag packet_len.

  PDUs on "packets" go to user 0, or to their "to_user". Each second, "status" has the input
  level, the clipping, the bursts found, each user's state and what to change next. With an
  uplink, the users' packets leave on "uplink_packets", and Feedback may be empty.

  Live, so that a QT GUI Range can move them: Radar share, Gamma (dB), Focus (degrees),
  Focus share.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Geometry: the FTN ISAC Geometry variable.
  - Tuning: the ISAC Transmit Tuning variable.
  - Receive gain (dB): the radio's. A calibration file holds for one pair of gains.
  - Feedback: where to listen for reports, as tcp://ADDRESS:PORT.
  - Key file: holds a secret that every user has too; empty for none.
  - File: one of at most 64 MiB, to send to every user.
  - Random packets: without a file, fill every user's queue. Say no to use "packets".
  - Solver: ADMM or a baseline.
  - Radar share: the least share of the energy that serves the radar, from 0 to 1.
  - Gamma (dB): the users' margin; None is the link's.
  - Focus (degrees): angles that get more power. They need a calibration to be right.
  - Focus share: of the radar's effort, 0 to 1.
  - Timed: True for gr-uhd, and False for gr-soapy, which has no timed transmit.
  - Period (s): from one burst to the next. A sounding shortly before each keeps the users'
    reports fresh. 0 streams, and needs a link with short frames, such as stream_2x2_2users.
  - Lead (s): how long before it is due a burst is handed over; 0 finds that by itself.
  - Back-off (dB): of an antenna's mean power under full scale. None follows the link.
  - Taps: the range that is covered, in symbols.
  - Remove static: take out leakage and clutter, and so also targets that stand still.
  - Follow tracks: send more power towards the radar's tracks, once it is calibrated.
  - Reference: the range in m and the angle in degrees of a reflector to calibrate on.
  - Calibration file: written if there is a reference; otherwise read.
  - Record to: the name of a SigMF recording of each frame and its echo; empty for none.

file_format: 1
