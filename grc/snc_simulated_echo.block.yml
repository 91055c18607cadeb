id: snc_simulated_echo
label: Simulated Echo
category: '[Radar and PSK (snc)]/Simulation'
flags: [python]

parameters:
  - id: scene
    label: Scene
    dtype: raw
    default: &scene >-
      snc.first_of(lambda: scene, lambda: snc_scene_0)
    options: [*scene]
    option_labels: ['The one on the canvas']
  - id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
  - id: ranging
    label: Ranging
    dtype: raw
    default: None
  - id: degrees_per_item
    label: Speed (deg per item)
    dtype: raw
    default: '0.0'
    hide: ${ 'none' if str(degrees_per_item) != '0.0' else 'part' }
  - id: fluctuating
    label: Fluctuating
    dtype: bool
    default: 'False'
    hide: part
  - id: echo_model
    label: Echo model
    dtype: enum
    default: monostatic
    options: [auto, paper, monostatic]
    option_labels: [By the ranging, Paper (a a^H), Monostatic (conj(a) a^H)]
    hide: part
  - id: impairments
    label: Impairments
    dtype: raw
    default: None
    hide: part
  - id: samples_per_symbol
    label: 'Samples per symbol (None: auto)'
    dtype: raw
    default: None
    hide: part
  - id: seed
    label: Seed
    dtype: int
    default: '0'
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

outputs:
  - label: echo
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else (scene.num_antennas if ranging is None or
      ranging.receive_positions is None else len(ranging.receive_positions)) }
    vlen: ${ (scene.num_antennas if ranging is None or ranging.receive_positions is None else
      len(ranging.receive_positions)) if antenna_ports == 'vector' else 1 }

asserts:
  - ${ amplitude > 0 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.simulated_echo(
        scene=${scene},
        amplitude=${amplitude},
        degrees_per_item=${degrees_per_item},
        fluctuating=${fluctuating},
        echo_model='${echo_model}',
        impairments=${impairments},
        samples_per_symbol=${samples_per_symbol},
        seed=${seed},
        ranging=${ranging},
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, [(${scene}).num_antennas], [self.${id}.output_signature().max_streams()])
    % endif
  callbacks:
    - set_targets((${scene}).targets_deg)

documentation: >
  The echoes of the scene's targets and clutter on an array like the transmitter's, in noise of
  unit power. They have the scene's levels when the transmit samples have modulus Amplitude. Speed
  takes one value or one per target. Fluctuating draws each echo's complex amplitude anew for
  every frame.


  With a Ranging variable the echoes also have range, speed and leakage, for a Radar Tracker.

file_format: 1
