id: ftn_isac_status_display
label: ISAC Status Display
category: '[FTN ISAC]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: message
  id: status
  optional: true

templates:
  imports: from gnuradio import ftn_isac
  make: |-
    <%
        win = 'self._%s_win' % id
    %>\
    ftn_isac.status_display()
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  Shows the newest "status" of each base station, user and radio block that is connected:
  packet counts, SNR, modulation and code rate, back-off, the share resent and the radar's
  MMSE. It also takes the file blocks' "progress".

  Parameters
  - GUI Hint: where in the window it goes.

file_format: 1
