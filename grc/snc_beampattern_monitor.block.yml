id: snc_beampattern_monitor
label: Beampattern Monitor
category: '[Radar and PSK (snc)]/Displays'
flags: [python]

parameters:
  - id: scene
    label: Scene
    dtype: raw
    default: &scene >-
      snc.first_of(lambda: scene, lambda: snc_scene_0)
    options: [*scene]
    option_labels: ['The one on the canvas']
  - id: window
    label: Window (items)
    dtype: int
    default: '1024'
  - id: calibration
    label: Calibration file
    dtype: file_open
    default: ''
    hide: part
  - id: antenna_ports
    label: Antenna ports
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [A stream each, One vector]
    hide: part

inputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else scene.num_antennas }
    vlen: ${ scene.num_antennas if antenna_ports == 'vector' else 1 }
  - domain: message
    id: calibration
    optional: true

outputs:
  - label: dB
    domain: stream
    dtype: float
    vlen: 181
    optional: true

asserts:
  - ${ window >= 1 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.beampattern_monitor(
        scene=${scene},
        window=${window},
        calibration=${calibration},
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, [(${scene}).num_antennas])
    % endif

documentation: >
  The mean beampattern of the antenna streams over each window, in dB, as a vector of 181 angles
  from -90 to 90 degrees. Show it with a QT GUI Vector Sink.


  Behind a Transmitter or a Pulse Shaper, give this block the same calibration, so that it shows
  the beam that is radiated.

file_format: 1
