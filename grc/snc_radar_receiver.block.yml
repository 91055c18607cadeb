id: snc_radar_receiver
label: Radar Receiver
category: '[Radar and PSK (snc)]/Radar'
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
    label: Window (slots)
    dtype: int
    default: '2048'
  - id: stride
    label: Items per slot
    dtype: int
    default: '1'
    hide: part
  - id: echo_model
    label: Echo model
    dtype: enum
    default: monostatic
    options: [paper, monostatic]
    option_labels: [Paper (a a^H), Monostatic (conj(a) a^H)]
    hide: part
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
  - label: echo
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
  - domain: message
    id: targets
    optional: true

asserts:
  - ${ window >= 1 }
  - ${ stride >= 1 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.radar_receiver(
        scene=${scene},
        window=${window},
        stride=${stride},
        echo_model='${echo_model}',
        calibration=${calibration},
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, [(${scene}).num_antennas] * 2)
    % endif

documentation: >
  Finds the targets' angles by maximum likelihood, from the transmit streams and their echoes. It
  looks for as many targets as the scene has, beside the scene's clutter.


  The output is the angle spectrum in dB over the noise, from -90 to 90 degrees, for a QT GUI
  Vector Sink. Connect targets to a Radar Bank Source's scene port, and the beams follow the
  targets.


  If the transmit streams come from a Pulse Shaper, give this block the same calibration. The
  receive chains must be calibrated already.

file_format: 1
