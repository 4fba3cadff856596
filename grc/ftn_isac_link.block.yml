id: ftn_isac_link
label: FTN ISAC Link
category: '[FTN ISAC]/Settings'
flags: [show_id, python]

parameters:
- id: file
  label: Link file
  dtype: file_open
  default: ''
  hide: ${ 'none' if file else 'part' }
- id: preset
  label: Preset
  dtype: enum
  default: custom
  options: [custom, paper, paper_waveform]
  option_labels: [None, The paper's, 'The paper''s, for the air']
  hide: ${ 'all' if file else 'part' if preset == 'custom' else 'none' }
- id: n_tx
  label: Transmit antennas
  dtype: int
  default: '4'
  hide: ${ 'all' if file else 'none' }
- id: n_users
  label: Users
  dtype: int
  default: '3'
  hide: ${ 'all' if file else 'none' }
- id: block_len
  label: Block length
  dtype: int
  default: '1024'
  hide: ${ 'all' if file or preset != 'custom' else 'none' }
- id: n_taps
  label: Channel taps
  dtype: int
  default: '3'
  hide: ${ 'all' if file else 'part' }
- id: tau
  label: Tau
  dtype: real
  default: '0.8'
  hide: ${ 'all' if file or preset != 'custom' else 'none' }
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.3'
  hide: ${ 'all' if file else 'part' }
- id: sps
  label: Samples per symbol
  dtype: int
  default: '2'
  hide: ${ 'all' if file else 'part' }
- id: pulse_span
  label: Pulse span
  dtype: int
  default: '12'
  hide: ${ 'all' if file or preset != 'custom' else 'part' }
- id: modulation
  label: Modulation
  dtype: enum
  default: '''qpsk'''
  options: ['''qpsk''', '''bpsk''', '''8psk''', '''16qam''']
  option_labels: [QPSK, BPSK, 8PSK, 16QAM]
  hide: ${ 'all' if file else 'none' }
- id: sinr_db
  label: Gamma (dB)
  dtype: raw
  default: '15'
  hide: ${ 'all' if file else 'none' }
- id: energy
  label: Energy per block
  dtype: raw
  default: None
  hide: ${ 'all' if file else 'part' }
- id: per_antenna
  label: Budget
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Total, Per antenna]
  hide: ${ 'all' if file else 'part' }
- id: peak_db
  label: Peak limit (dB)
  dtype: raw
  default: None
  hide: ${ 'all' if file else 'part' if peak_db is None else 'none' }
- id: noise_var
  label: Noise variance
  dtype: real
  default: '1.0'
  hide: ${ 'all' if file else 'part' }
- id: frame_blocks
  label: Blocks per frame
  dtype: int
  default: '16'
  hide: ${ 'all' if file else 'part' }
- id: code_rate
  label: Code rate
  dtype: enum
  default: '''auto'''
  options: ['''auto''', '''1/3''', '''1/2''', '''2/3''', '''3/4''', '''5/6''', '''9/10''', '''none''']
  option_labels: [Adaptive, 1/3, 1/2, 2/3, 3/4, 5/6, 9/10, Uncoded]
  hide: ${ 'all' if file else 'part' }
- id: retransmit
  label: Retransmission
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  hide: ${ 'all' if file else 'part' }
- id: uplink_share
  label: Uplink share
  dtype: real
  default: '0'
  hide: ${ 'all' if file else 'none' if uplink_share else 'part' }
- id: n_rx
  label: Radar antennas
  dtype: int
  default: '8'
  category: Radar
  hide: ${ 'all' if file else 'none' }
- id: radar_taps
  label: Radar taps
  dtype: int
  default: '3'
  category: Radar
  hide: ${ 'all' if file else 'part' }
- id: radar_noise_var
  label: Radar noise variance
  dtype: real
  default: '1.0'
  category: Radar
  hide: ${ 'all' if file else 'part' }
- id: trm_var
  label: TRM variance
  dtype: real
  default: '100.0'
  category: Radar
  hide: ${ 'all' if file else 'part' }
- id: window
  label: Window
  dtype: enum
  default: '''fold'''
  options: ['''fold''', '''slice''', '''overlap''']
  option_labels: [fold, slice, overlap]
  category: Receiver
  hide: ${ 'all' if file or preset != 'custom' else 'part' }
- id: window_delay
  label: Window delay
  dtype: raw
  default: None
  category: Receiver
  hide: ${ 'all' if file else 'part' }
- id: whitening
  label: Whitening
  dtype: enum
  default: '''symmetric'''
  options: ['''symmetric''', '''eigen''']
  option_labels: [symmetric, eigen]
  category: Receiver
  hide: ${ 'all' if file or preset != 'custom' else 'part' }
- id: model
  label: Model
  dtype: enum
  default: '''waveform'''
  options: ['''waveform''', '''paper''']
  option_labels: [waveform, paper]
  category: Receiver
  hide: ${ 'all' if file or preset != 'custom' else 'part' }

value: ${ ftn_isac._companion.value() }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  var_make: |-
    % if file not in ("''", '""'):
    self.${id} = ${id} = ftn_isac.load_link(${file})
    % else:
    self.${id} = ${id} = ftn_isac.Link${'' if preset == 'custom' else '.paper'}(
    % if preset == 'custom':
        block_len=${block_len},
        tau=${tau},
        pulse_span=${pulse_span},
        window=${window},
        whitening=${whitening},
        model=${model},
    % elif preset == 'paper_waveform':
        model='waveform',
    % endif
        n_tx=${n_tx},
        n_users=${n_users},
        n_taps=${n_taps},
        rolloff=${rolloff},
        sps=${sps},
        modulation=${modulation},
        sinr_db=${sinr_db},
    % if preset == 'custom' or energy != 'None':
        energy=${energy},
    % endif
        per_antenna=${per_antenna},
        noise_var=${noise_var},
        frame_blocks=${frame_blocks},
        n_rx=${n_rx},
        radar_taps=${radar_taps},
        radar_noise_var=${radar_noise_var},
        trm_var=${trm_var},
        window_delay=${window_delay},
        code_rate=${code_rate},
        retransmit=${retransmit},
        peak_db=${peak_db},
        uplink_share=${uplink_share})
    % endif

documentation: |-
  The one description that transmitter, users and radar share. Give its ID to every other
  FTN ISAC block. It turns red, with the cause, if the values do not make a link;
  the other blocks keep their ports and wires meanwhile.

  Parameters
  - Link file: if given, it replaces all the fields below.
  - Preset: the paper's block of 15 symbols, with its tau, pulse, window and whitening. For
    the air, or any real filter, it has the waveform model in place of the printed one.
  - Transmit antennas: Nt, 1 to 32.
  - Users: K, at most the transmit antennas; in the closed loop, up to 16 take turns on fewer.
  - Block length: L, symbols for each user in one block.
  - Channel taps: P, the length of the users' channel in symbols.
  - Tau: the symbol interval over T0; at least 1/(1+roll-off) with the fold window.
  - Roll-off: alpha, 0 to 1.
  - Samples per symbol: 2 or more.
  - Pulse span: Q, symbols on each side of the peak.
  - Modulation: Gray mapped.
  - Gamma (dB): the margin promised: one value, or a list with one per user.
  - Energy per block: E; None is 1000/15 per symbol.
  - Budget: one for all antennas, or an equal share for each.
  - Peak limit (dB): the most that an antenna's power rises over its even share of the budget,
    between samples too; None is no limit. 6.5 costs little.
  - Noise variance: of each sample at a user.
  - Blocks per frame: in the closed loop; fewer follow a moving channel better and carry
    less.
  - Code rate: in the closed loop. Adaptive chooses it for each user and frame, and the
    modulation too, up to the one above.
  - Retransmission: whether the closed loop sends again what did not arrive.
  - Uplink share: of the time, left for the users to send in, such as 0.25; 0 is no uplink.
  - Radar antennas: Nr, 1 to 64.
  - Radar taps: symbol-spaced taps of the target response matrix.
  - Radar noise variance: of each sample at the radar.
  - TRM variance: the prior variance of each entry.
  - Window: G; only fold allows long blocks.
  - Window delay: in symbols; None is (channel taps - 1) // 2.
  - Whitening: Phi^-1/2, or the paper's eigenvectors.
  - Model: the filters really used, or the paper's printed matrices.

file_format: 1
