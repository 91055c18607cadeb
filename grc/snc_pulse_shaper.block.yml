id: snc_pulse_shaper
label: Pulse Shaper
category: '[Radar and PSK (snc)]/Link'
flags: [python]

parameters:
  - id: num_antennas
    label: Antennas
    dtype: int
    default: &antennas >-
      snc.first_of(lambda: scene.num_antennas, lambda: snc_scene_0.num_antennas, lambda: 4)
    options: [*antennas]
    option_labels: ['As in the scene']
  - id: samples_per_symbol
    label: Samples per symbol
    dtype: int
    default: '4'
  - id: pulse
    label: Pulse
    dtype: raw
    default: '''rrc'''
    options: ['''constant_envelope''', '''rrc''', '''compact''']
    option_labels: [Constant envelope, Root raised cosine, Compact (already shaped)]
  - id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
  - id: rolloff
    label: Roll-off
    dtype: real
    default: '0.35'
    hide: ${ 'all' if pulse != 'rrc' else 'part' }
  - id: length_tag_key
    label: Length tag
    dtype: string
    default: ''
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
    multiplicity: ${ 1 if antenna_ports == 'vector' else num_antennas }
    vlen: ${ num_antennas if antenna_ports == 'vector' else 1 }
  - domain: message
    id: calibration
    optional: true

outputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else num_antennas }
    vlen: ${ num_antennas if antenna_ports == 'vector' else 1 }
  - domain: message
    id: sent
    optional: true

asserts:
  - ${ 1 <= num_antennas <= 128 }
  - ${ 2 <= samples_per_symbol <= 64 }
  - ${ amplitude > 0 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.pulse_shaper(
        num_antennas=${num_antennas},
        samples_per_symbol=${samples_per_symbol},
        pulse=${pulse},
        amplitude=${amplitude},
        rolloff=${rolloff},
        length_tag_key=${length_tag_key},
        calibration=${calibration},
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, [${num_antennas}], [${num_antennas}])
    % endif
  callbacks:
    - set_calibration(${calibration})

documentation: >
  Interpolates the antenna streams to the radio's rate and undoes each chain's phase and delay.
  Constant envelope keeps the modulus on every sample. Root raised cosine is narrower, and backed
  off. Compact takes a Burst Precoder's samples, and only corrects the chains. No sample exceeds Amplitude.


  A tagged burst or packet grows by the pulse's tail, and its tags follow. With no Length tag, any
  such as packet_len counts. A calibration message applies from the next burst. sent
  fires after each burst; connect it to the Burst Scheduler's feedback.

file_format: 1
