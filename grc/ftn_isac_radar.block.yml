id: ftn_isac_radar
label: ISAC Radar
category: '[FTN ISAC]/Radar'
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
- id: taps
  label: Taps
  dtype: int
  default: '64'
- id: frames
  label: Frames in a dwell
  dtype: int
  default: '32'
- id: false_alarms
  label: False alarms
  dtype: real
  default: 1e-3
- id: remove_static
  label: Remove static
  dtype: bool
  default: 'True'
- id: reference
  label: Reference
  dtype: raw
  default: None
  category: Calibration
  hide: ${ 'none' if reference else 'part' }
- id: calibration
  label: Calibration file
  dtype: file_save
  default: ''
  category: Calibration
  hide: ${ 'none' if calibration else 'part' }
- id: device
  label: Device settings
  dtype: string
  default: ''
  category: Calibration
  hide: part
- id: record
  label: Record to
  dtype: file_save
  default: ''
  hide: ${ 'none' if record else 'part' }

inputs:
- label: sent
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx if hasattr(link, 'n_tx') else ftn_isac._companion.ports() }

outputs:
- domain: message
  id: maps
  optional: true
- domain: message
  id: detections
  optional: true
- domain: message
  id: trm
  optional: true
- domain: message
  id: dwells
  optional: true
- domain: message
  id: status
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    ftn_isac.radar(
        ${link},
        ${geometry},
        taps=${taps},
        frames=${frames},
        false_alarms=${false_alarms},
        remove_static=${remove_static},
        reference=${reference},
        calibration=${calibration},
        device=${device},
        record=${record})
  callbacks:
  - set_remove_static(${remove_static})

documentation: |-
  Finds targets from a base station's frames ("sent") and their echoes. Each leaves on
  "detections" as a dictionary of range_m, velocity_mps, angle_deg, snr_db, time_s and
  covariance. "dwells" announces every dwell, an empty one too, with all its detections.
  "maps" suits the ISAC Radar Display, and "trm" has the estimates themselves.
  "status" tells of the calibration, and of any doubt about the frames' times.

  Live, so that a QT GUI Range can move them: Remove static.

  Parameters
  - Link: the FTN ISAC Link variable.
  - Geometry: the FTN ISAC Geometry variable.
  - Taps: the range that is covered, in symbols.
  - Frames in a dwell: more resolve velocity better.
  - False alarms: how many detections noise alone gives per dwell.
  - Remove static: take out leakage and clutter, and so also targets that stand still.
  - Reference: (range in m, angle in degrees) of a reflector to calibrate a radio's chains
    on. It must move if static things are removed, and may be a person who walks along
    that angle. The radar waits for it, and detects nothing until then.
  - Calibration file: written if there is a reference; otherwise read, and renewed from
    the leakage.
  - Device settings: any text, such as the radio and its gains; a calibration made with
    other text is refused.
  - Record to: the name of a SigMF recording of all that the block hears; empty for none.

file_format: 1
