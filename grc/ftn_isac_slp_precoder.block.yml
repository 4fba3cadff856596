id: ftn_isac_slp_precoder
label: FTN-SLP Precoder
category: '[FTN ISAC]/Five Blocks'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: channel
  label: Channel
  dtype: raw
  default: None
- id: tap_spacing
  label: Tap spacing
  dtype: enum
  default: '''symbol'''
  options: ['''symbol''', '''sample''']
  option_labels: [symbol, sample]
  hide: part
- id: data
  label: Input
  dtype: enum
  default: '''bits'''
  options: ['''bits''', '''symbols''']
  option_labels: [bits, symbols]
  option_attributes:
    t: [byte, complex]
  hide: part
- id: constellation
  label: Constellation
  dtype: raw
  default: None
  hide: ${ 'part' if constellation is None else 'none' }
- id: solver
  label: Solver
  dtype: raw
  default: '''admm'''
  options:
  - '''admm'''
  - '''sca'''
  - '''minorization'''
  - '''zf'''
  - '''rzf'''
  - '''comm_only'''
  - '''sensing_only'''
  option_labels:
  - ADMM
  - SCA
  - Minorization
  - Zero forcing
  - Regularised zero forcing
  - Communication only
  - Sensing only
- id: subsolver
  label: Subsolver
  dtype: enum
  default: '''pdip'''
  options: ['''pdip''', '''bps''']
  option_labels: [Interior point, Binary penalty search]
  hide: ${ 'part' if solver in ('sca', 'minorization') else 'all' }
- id: max_iterations
  label: Iterations
  dtype: raw
  default: None
  hide: ${ 'part' if max_iterations is None else 'none' }
- id: tolerance
  label: Tolerance
  dtype: raw
  default: None
  hide: ${ 'part' if tolerance is None else 'none' }
- id: on_infeasible
  label: If Gamma cannot be met
  dtype: enum
  default: '''back_off'''
  options: ['''back_off''', '''regularise''', '''raise''']
  option_labels: [Back off, Regularise, Stop]
  hide: part
- id: radar_share
  label: Radar share
  dtype: real
  default: '0'
  hide: ${ 'none' if radar_share else 'part' }
- id: sinr_db
  label: Gamma (dB)
  dtype: raw
  default: None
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
- label: user
  domain: stream
  dtype: ${ data.t }
  multiplicity: ${ link.n_users if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: channel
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
  id: report
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.slp_precoder(
        ${link},
        ${channel},
        tap_spacing=${tap_spacing},
        data=${data},
        constellation=${constellation},
        solver=${solver},
        subsolver=${subsolver},
        max_iterations=${max_iterations},
        tolerance=${tolerance},
        on_infeasible=${on_infeasible},
        radar_share=${radar_share},
        sinr_db=${sinr_db},
        objective=${objective},
        geometry=${geometry},
        focus_deg=${focus_deg},
        focus_share=${focus_share},
        seed=${seed})
  callbacks:
  - set_sinr_db(${sinr_db})
  - set_radar_share(${radar_share})
  - set_objective(${objective})
  - set_solver(${solver})
  - set_focus(${focus_deg}, ${focus_share})
  - set_channel(${channel}, ${tap_spacing})

documentation: |-
  Precodes each block so that every user's symbols keep their margin and the radar's error
  is least. One input for each user, one output for each antenna.

  A message on "channel" (from an ISAC Framer, a MIMO Multipath Channel's "taps", or
  ftn_isac.channel_message) takes effect between blocks; a bad one is logged. Each block's MMSE,
  energy, margin and status leave on "report" and as an "ftn_block" tag. Input that ends
  mid-block is padded.

  A message on "focus" changes the focus from the next block on: a vector of angles in
  degrees, a PDU of one, or a dictionary with angles_deg and, if you like, share. An empty
  one ends the focus; a bad one is logged, counted and ignored.

  Live, so that a QT GUI Range can move them: Channel, Tap spacing, Solver, Radar share,
  Gamma (dB), Objective, Focus (degrees), Focus share.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Channel: taps shaped (users, antennas, taps), or None to wait for a message.
  - Tap spacing: the delay between two taps of Channel.
  - Input: bytes of 0 or 1, or the constellation's points.
  - Constellation: the ID of a Constellation Object of the link's modulation, at any scale
    and rotation and with any labels. None is ftn_isac.constellation.
  - Solver: ADMM, one of the paper's (short blocks only), a baseline, or the name of a
    function of your own.
  - Subsolver: for the paper's solvers.
  - Iterations: the most outer iterations; None is the solver's own number.
  - Tolerance: it stops when an iteration gains less; 0 never does, None is the solver's own.
  - If Gamma cannot be met: send the best margin there is, or the block with the least
    mean square error, which carries more through a code, or end the run.
  - Radar share: the least share of the energy that serves the radar, from 0 to 1.
  - Gamma (dB): the users' margin; None is the link's.
  - Objective: what to minimise in place of the radar's error, such as
    ftn_isac.objectives.notch(link, 0.1, 0.15). None is the MMSE. It is far slower.
  - Seed: chooses every random draw.
  - Geometry: the FTN ISAC Geometry variable, which turns angles into steering vectors.
    None is the default Geometry.
  - Focus (degrees): angles from broadside that get more power, as do their grating lobes.
  - Focus share: of the radar's effort, 0 to 1; the rest is left for the search.

file_format: 1
