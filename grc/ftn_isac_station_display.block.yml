id: ftn_isac_station_display
label: ISAC Station Display
category: '[FTN ISAC]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: max_range
  label: Largest range (m)
  dtype: real
  default: '0'
  hide: ${ 'none' if max_range else 'part' }
- id: max_speed
  label: Largest speed (m/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if max_speed else 'part' }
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
- domain: message
  id: status
  optional: true

outputs:
- domain: message
  id: command
  optional: true

asserts:
- ${ ftn_isac._companion.check() }

templates:
  imports: |-
    from gnuradio import ftn_isac
    ftn_isac._allow_no_display(__name__)
  make: |-
    <%
        win = 'self._%s_win' % id
    %>\
    ftn_isac.station_display(${max_range}, ${max_speed})
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  The window of an ISAC Ready Base Station: the radar's pictures, the status, and a field
  for each gain. Connect "command" to the ISAC Radio's.

  Parameters
  - Largest range (m): 0 shows all.
  - Largest speed (m/s): 0 shows all.
  - GUI Hint: where in the window it goes.

file_format: 1
