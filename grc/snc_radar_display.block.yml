id: snc_radar_display
label: Radar Display
category: '[Radar and PSK (snc)]/Radar'
flags: [python]

parameters:
  - id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
  - domain: message
    id: maps

templates:
  imports: from gnuradio import snc
  make: |-
    snc.radar_display()
    ${ gui_hint() % ('self.%s.widget()' % id) }

documentation: >
  Shows a Radar Tracker's range-speed map, its tracks from above, and the micro-Doppler spectrogram
  of its strongest target. It needs a QT GUI flowgraph.

file_format: 1
