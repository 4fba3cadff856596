id: ftn_isac_mimo_channel
label: MIMO Multipath Channel
category: '[FTN ISAC]/Five Blocks'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: radar
  label: Goes to
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Users, Radar]
- id: source
  label: Channel
  dtype: enum
  default: '''rayleigh'''
  options:
  - '''rayleigh'''
  - '''tdl-a'''
  - '''tdl-b'''
  - '''tdl-c'''
  - '''tdl-d'''
  - '''tdl-e'''
  - '''file'''
  - '''taps'''
  option_labels: [Rayleigh, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, File, Taps]
- id: taps
  label: Taps
  dtype: raw
  default: None
  hide: ${ 'none' if "taps" in source else 'all' }
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if "file" in source else 'all' }
- id: tap_spacing
  label: Tap spacing
  dtype: enum
  default: None
  options: [None, '''symbol''', '''sample''']
  option_labels: [default, symbol, sample]
  hide: ${ 'part' if "taps" in source or "file" in source else 'all' }
- id: delay_spread
  label: Delay spread (T0)
  dtype: real
  default: '0.5'
  hide: ${ 'none' if "tdl" in source else 'all' }
- id: gain
  label: Power gain
  dtype: raw
  default: None
  hide: part
- id: noise_var
  label: Noise variance
  dtype: raw
  default: None
  hide: part
- id: air
  label: Air
  dtype: string
  default: ''
  hide: ${ 'none' if air else 'part' }
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if snr_db is None else 'none' }
- id: uplink_snr_db
  label: Uplink SNR (dB)
  dtype: raw
  default: None
  hide: ${ 'none' if getattr(link, 'uplink_share', 0) else 'all' }
- id: speed_mps
  label: Speed (m/s)
  dtype: raw
  default: None
  hide: ${ 'part' if speed_mps is None else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: variable
  label: Variable
  dtype: string
  default: ''
  category: File
  hide: ${ 'part' if "file" in source else 'all' }
- id: axes
  label: Axes
  dtype: string
  default: ''
  category: File
  hide: ${ 'part' if "file" in source else 'all' }
- id: domain
  label: Domain
  dtype: string
  default: ''
  category: File
  hide: ${ 'part' if "file" in source else 'all' }
- id: ports
  label: Ports
  dtype: string
  default: ''
  category: File
  hide: ${ 'part' if "file" in source else 'all' }
- id: snapshot
  label: Snapshot
  dtype: int
  default: '0'
  category: File
  hide: ${ 'part' if "file" in source else 'all' }
- id: sample_rate
  label: Sample rate (Hz)
  dtype: raw
  default: None
  category: File
  hide: ${ 'part' if "file" in source else 'all' }
- id: tone_spacing
  label: Tone spacing (Hz)
  dtype: raw
  default: None
  category: File
  hide: ${ 'part' if "file" in source else 'all' }
- id: tone_order
  label: Tone order
  dtype: string
  default: ''
  category: File
  hide: ${ 'part' if "file" in source else 'all' }
- id: delay
  label: Delay (samples)
  dtype: raw
  default: '0'
  category: Impairments
  hide: ${ 'part' if delay == 0 else 'none' }
- id: cfo
  label: Carrier offset
  dtype: raw
  default: '0'
  category: Impairments
  hide: ${ 'part' if cfo == 0 else 'none' }
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: raw
  default: '0'
  category: Impairments
  hide: ${ 'part' if clock_ppm == 0 else 'none' }
- id: phase_noise
  label: Phase noise
  dtype: raw
  default: '0'
  category: Impairments
  hide: ${ 'part' if phase_noise == 0 else 'none' }
- id: doppler
  label: Doppler
  dtype: raw
  default: '0'
  category: Impairments
  hide: ${ 'part' if doppler == 0 else 'none' }
- id: low_latency
  label: Buffers
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: [Short, Long]
  hide: part

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: channel
  optional: true
- domain: message
  id: bursts
  optional: true
  hide: ${ not getattr(link, 'uplink_share', 0) }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ (link.n_rx if radar == 'True' else link.n_users) if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- domain: message
  id: taps
  optional: true
- domain: message
  id: uplink
  optional: true
  hide: ${ not getattr(link, 'uplink_share', 0) }

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.mimo_channel(
        ${link},
    % if "file" in source:
        ${file},
        variable=${variable} or None,
        axes=${axes} or None,
        domain=${domain} or None,
        ports=${ports} or None,
        snapshot=${snapshot},
        sample_rate=${sample_rate},
        tone_spacing=${tone_spacing},
        tone_order=${tone_order} or None,
    % else:
        ${taps if "taps" in source else source},
    % endif
        radar=${radar},
        tap_spacing=${tap_spacing},
        delay_spread=${delay_spread},
        gain=${gain},
        noise_var=${noise_var},
        seed=${seed},
        delay=${delay},
        cfo=${cfo},
        clock_ppm=${clock_ppm},
        phase_noise=${phase_noise},
        doppler=${doppler},
        low_latency=${low_latency},
        air=${air},
        snr_db=${snr_db},
        speed_mps=${speed_mps},
        uplink_snr_db=${uplink_snr_db})
  callbacks:
  - set_conditions(uplink_snr_db=${uplink_snr_db})
  - set_conditions(snr_db=${snr_db})
  - set_conditions(speed_mps=${speed_mps})
  - set_conditions(air=${air})
  - set_conditions(noise_var=${noise_var})
  - set_conditions(cfo=${cfo})
  - set_conditions(clock_ppm=${clock_ppm})
  - set_conditions(phase_noise=${phase_noise})
  - set_conditions(doppler=${doppler})

documentation: |-
  A wideband multipath channel with white noise, from the transmit antennas to the users
  or to the radar's antennas. Each output can have its own delay, offsets, phase noise and
  Doppler, which only the ISAC User copes with.

  The taps leave on "taps" at the start and at each change: connect that to the precoder's
  "channel" to tell it the channel. A message on "channel" replaces them from the next
  block on.

  Live, so that a QT GUI Range can move them: Noise variance, Air, SNR (dB), Speed (m/s),
  Carrier offset, Clock offset (ppm), Phase noise, Doppler, Uplink SNR (dB).

  Parameters
  - Link: the FTN ISAC Link variable.
  - Goes to: the users, or the radar's antennas.
  - Channel: a model, a measured file, or given taps.
  - Taps: shaped (outputs, antennas, taps).
  - File: .npy, .npz, .mat, HDF5 or Touchstone: paths, taps or a frequency response. What it
    leaves in doubt is a warning in the console. `ftn-isac channel FILE` shows how it is read.
  - Tap spacing: of given taps, or of taps in a file. The default is one symbol, unless the
    file stores its sample rate.
  - Delay spread (T0): rms, of a TDL model. The link's channel taps must hold it.
  - Power gain: mean, linear; None is the paper's, and 'keep' is a file's own.
  - Noise variance: of each output sample; None is the link's.
  - Air: conditions, parted by commas: clean, strong, weak, faint, weak-user, radio, amplifier,
    carrier, bursts, office, office-n, walking or measured, and quantities such as speed_mps=2,
    frame_period_s=0.01 or sample_rate=5e6 (10e6 by default). docs/channels.md lists them all.
  - SNR (dB): per symbol, of an unprecoded signal; one value or a list. None keeps the level.
  - Uplink SNR (dB): of a user on each of the base station's antennas; None is as on the way
    down. Connect the users' "bursts", and "uplink" to the base station's.
  - Speed (m/s): of the users; one value or a list. None takes that of Air.
  - Seed: chooses every random draw.
  - Variable: the array in the file, if there are several.
  - Axes: such as snapshot,tone,user,tx.
  - Domain: taps or response, if the file does not show it.
  - Ports: of a Touchstone file: those that transmit and those that receive, as 1,2:3,4.
  - Snapshot: which one to take.
  - Sample rate (Hz): the link's. None takes that of a file's taps, or makes the link's band
    fill that of its response.
  - Tone spacing (Hz): for a response with no frequencies.
  - Tone order: centred or fft, for a response with no frequencies.
  - Delay (samples): one value, or a list with one per output, as for the next four.
  - Carrier offset: as a share of the symbol rate.
  - Clock offset (ppm): of the transmitter's samples.
  - Phase noise: its linewidth, as a share of the symbol rate.
  - Doppler: the largest shift, as a share of the symbol rate.
  - Buffers: short ones keep a closed loop's reports fresh; long ones are faster.

file_format: 1
