id: snc_array_calibrator
label: Array Calibrator
category: '[Radar and PSK (snc)]/Link'
flags: [python]

parameters:
  - id: scene
    label: Scene
    dtype: raw
    default: &scene >-
      snc.first_of(lambda: scene, lambda: snc_scene_0)
    options: [*scene]
    option_labels: ['The one on the canvas']
  - id: angle_deg
    label: 'Reference angle (None: cable)'
    dtype: raw
    default: None
  - id: bursts
    label: Bursts to average
    dtype: int
    default: '8'
    hide: part
  - id: at_start
    label: At start
    dtype: bool
    default: 'True'
  - id: calibration
    label: Shaper's first calibration
    dtype: file_open
    default: ''
    hide: part
  - id: output_file
    label: Save to
    dtype: file_save
    default: ''
    hide: part
  - id: settling_bursts
    label: Settling (bursts)
    dtype: int
    default: '32'
    hide: part

inputs:
  - domain: message
    id: report
    optional: false
  - domain: message
    id: recalibrate
    optional: true

outputs:
  - domain: message
    id: calibration
    optional: true
  - domain: message
    id: scene
    optional: true

asserts:
  - ${ bursts >= 1 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.array_calibrator(
        scene=${scene},
        angle_deg=${angle_deg},
        bursts=${bursts},
        at_start=${at_start},
        calibration=${calibration},
        output_file=${output_file},
        settling_bursts=${settling_bursts},
    )

documentation: >
  Measures each transmit chain's phase, gain and delay from a reference User Receiver's reports,
  at start and on any message to recalibrate.


  Connect calibration to the Pulse Shaper, which undoes phases and delays, and scene to the Radar
  Bank Source, which designs for the gains.

file_format: 1
