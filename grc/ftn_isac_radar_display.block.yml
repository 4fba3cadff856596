id: ftn_isac_radar_display
label: ISAC Radar Display
category: '[FTN ISAC]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: max_range
  label: Largest range (m)
  dtype: real
  default: '0'
- id: max_speed
  label: Largest speed (m/s)
  dtype: real
  default: '0'
- id: history_s
  label: History (s)
  dtype: real
  default: '10'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: message
  id: maps
  optional: true
- domain: message
  id: tracks
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    <%
        win = 'self._%s_win' % id
    %>\
    ftn_isac.radar_display(${max_range}, ${max_speed}, ${history_s})
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  Shows an ISAC Radar's Doppler against time, and its newest range-Doppler and range-angle
  maps with the detections marked. With an ISAC Tracker's "tracks" it adds a view from
  above. A slow window never holds up the link.

  Parameters
  - Largest range (m): 0 shows all.
  - Largest speed (m/s): 0 shows all.
  - History (s): how far back the Doppler picture and the tracks' trails go.
  - GUI Hint: where in the window it goes.

file_format: 1
