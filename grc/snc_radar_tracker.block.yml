id: snc_radar_tracker
label: Radar Tracker
category: '[Radar and PSK (snc)]/Radar'
flags: [python]

parameters:
  - id: radar
    label: Radar
    dtype: raw
    default: &radar >-
      snc.first_of(lambda: radar, lambda: snc_radar_0, lambda: snc.Radar(snc.first_of(lambda:
      scene, lambda: snc_scene_0), 20e6, 2.4e9))
    options: [*radar]
    option_labels: ['The one on the canvas']
  - id: bursts
    label: Bursts in a look
    dtype: int
    default: '64'
  - id: steer
    label: Steer the beams
    dtype: bool
    default: 'False'
  - id: wide_every
    label: Wide look every
    dtype: int
    default: '10'
    hide: ${ 'none' if steer else 'all' }
  - id: reference
    label: Calibrate on (angle)
    dtype: raw
    default: None
    hide: part
  - id: equal_chains
    label: Chains are equal
    dtype: bool
    default: 'False'
    hide: part
  - id: record
    label: Record as SigMF
    dtype: file_save
    default: ''
    hide: part
  - id: real_time
    label: Drop looks if behind
    dtype: bool
    default: 'True'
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
    multiplicity: ${ 1 if antenna_ports == 'vector' else radar.settings()['scene'].num_antennas }
    vlen: ${ radar.settings()['scene'].num_antennas if antenna_ports == 'vector' else 1 }
  - label: echo
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else radar.num_receivers }
    vlen: ${ radar.num_receivers if antenna_ports == 'vector' else 1 }
  - domain: message
    id: calibration
    optional: true

outputs:
  - domain: message
    id: targets
    optional: true
  - domain: message
    id: maps
    optional: true
  - domain: message
    id: scene
    optional: true
  - domain: message
    id: calibration
    optional: true

asserts:
  - ${ 4 <= bursts <= 4096 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.radar_tracker(
        radar=${radar},
        bursts=${bursts},
        steer=${steer},
        wide_every=${wide_every},
        reference=${reference},
        equal_chains=${equal_chains},
        record=${record},
        real_time=${real_time},
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, [(${radar}).settings()['scene'].num_antennas, (${radar}).num_receivers])
    % endif

documentation: >
  Finds and follows moving targets by range, speed and angle. Its inputs are the Pulse Shaper's
  streams, whose bursts must be timed, and their echoes from a USRP User Source or a Simulated
  Echo.


  It gives angles only once it knows the chains: from the Radar's calibration, from a target that
  moves along the angle to calibrate on, or because they are equal.


  Connect scene to the Radar Bank Source, calibration to the Pulse Shaper, and maps to a Radar
  Display. In a simulation, do not drop looks.

file_format: 1
