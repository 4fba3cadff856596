id: ftn_isac_base_station
label: ISAC Base Station
category: '[FTN ISAC]/Closed Loop'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: sinr_db
  label: Gamma (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if sinr_db is None else 'none' }
- id: queue_len
  label: Queue length
  dtype: int
  default: '256'
  hide: part
- id: queue_s
  label: Queue time (s)
  dtype: real
  default: '0'
  hide: part
- id: max_age
  label: Oldest report
  dtype: int
  default: '0'
  hide: part
- id: frames
  label: Frames
  dtype: int
  default: '0'
  hide: ${ 'none' if frames else 'part' }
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
- id: objective
  label: Objective
  dtype: raw
  default: None
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: key_file
  label: Key file
  dtype: file_open
  default: ''
  hide: ${ 'none' if key_file else 'part' }
- id: geometry
  label: Geometry
  dtype: raw
  default: None
  category: Focus
  hide: part
- id: focus_deg
  label: Focus (degrees)
  dtype: raw
  default: '[]'
  category: Focus
  hide: ${ 'part' if focus_deg == [] else 'none' }
- id: focus_share
  label: Focus share
  dtype: real
  default: '0.8'
  category: Focus
  hide: part

inputs:
- domain: message
  id: packets
  optional: true
  multiplicity: ${ link.n_users if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: reports
  optional: true
- domain: message
  id: focus
  optional: true
- domain: message
  id: uplink
  optional: true
  hide: ${ not getattr(link, 'uplink_share', 0) }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: status
  optional: true
- domain: message
  id: uplink_packets
  optional: true
  hide: ${ not getattr(link, 'uplink_share', 0) }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.base_station(
        ${link},
        queue_len=${queue_len},
        queue_s=${queue_s},
        max_age=${max_age},
        frames=${frames},
        solver=${solver},
        radar_share=${radar_share},
        objective=${objective},
        key=ftn_isac.load_key(${key_file}),
        geometry=${geometry},
        focus_deg=${focus_deg},
        focus_share=${focus_share},
        seed=${seed})
    self.${id}.set_sinr_db(${sinr_db})
  callbacks:
  - set_focus(${focus_deg}, ${focus_share})
  - set_radar_share(${radar_share})
  - set_sinr_db(${sinr_db})

documentation: |-
  Sends frames that carry each user's packets and serve as the radar's waveform. Connect
  PDUs of up to 9000 bytes to "packets", and every ISAC User's "report" to "reports".

  It starts with training alone, serves the users who have reported, and drops one whose
  report is stale. Idle users get filler. "status" describes each frame, counts each
  user's packets (accepted, acknowledged, lost) and restarts, and paces the packet sources.

  A message on "focus" changes the focus from the next frame on: a vector of angles in
  degrees, a PDU of one, or a dictionary with angles_deg and, if you like, share. An empty
  one ends the focus; a bad one is logged, counted and ignored.

  With an uplink, connect the channel's "uplink"; the users' packets leave on "uplink_packets".

  Live, so that a QT GUI Range can move them: Gamma (dB), Radar share, Focus (degrees),
  Focus share.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Gamma (dB): None is the link's.
  - Queue length: packets that may wait for each user; more are refused and counted.
  - Queue time (s): packets are refused while the first has waited this long; 0 is no limit.
  - Oldest report: in frames, up to 16384. 0 is 8, or more for very short frames.
  - Frames: end after this many; 0 never ends.
  - Solver: ADMM or a baseline.
  - Radar share: the least share of the energy that serves the radar, from 0 to 1.
  - Objective: what to minimise in place of the radar's error, such as
    ftn_isac.objectives.notch(link, 0.1, 0.15). None is the MMSE. It is far slower.
  - Seed: chooses every random draw.
  - Key file: holds a secret that every user has too. With one, forged and replayed reports
    are refused and counted. Empty for none.
  - Geometry: the FTN ISAC Geometry variable, which turns angles into steering vectors.
    None is the default Geometry.
  - Focus (degrees): angles from broadside that get more power, as do their grating lobes.
  - Focus share: of the radar's effort, 0 to 1; the rest is left for the search.

file_format: 1
