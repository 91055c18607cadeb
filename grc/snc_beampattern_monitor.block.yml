id: snc_beampattern_monitor
label: Beampattern Monitor
category: '[Radar and PSK (snc)]'
flags: [python]

parameters:
  - id: scene
    label: Scene
    dtype: raw
    default: scene
  - id: window
    label: Window (items)
    dtype: int
    default: '1024'

inputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ scene.num_antennas }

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
  make: |-
    snc.beampattern_monitor(
        scene=${scene},
        window=${window},
    )

documentation: |
  The mean beampattern of the antenna streams over each window, in dB, as a vector of 181
  angles from -90 to 90 degrees. Show it with a QT GUI Vector Sink.

file_format: 1
