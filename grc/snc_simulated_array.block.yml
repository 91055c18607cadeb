id: snc_simulated_array
label: Simulated Array
category: '[Radar and PSK (snc)]/Simulation'
flags: [python]

parameters:
  - id: num_antennas
    label: Antennas
    dtype: int
    default: &antennas >-
      snc.first_of(lambda: scene.num_antennas, lambda: snc_scene_0.num_antennas, lambda: 10)
    options: [*antennas]
    option_labels: ['As in the scene']
  - id: num_users
    label: Users
    dtype: int
    default: &users >-
      snc.first_of(lambda: num_users, lambda: 3)
    options: [*users]
    option_labels: ['num_users, or else 3']
  - id: noise_power
    label: 'Noise power (None: auto)'
    dtype: raw
    default: None
  - id: coherence
    label: Coherence (items)
    dtype: int
    default: '0'
  - id: csi_lag
    label: CSI lag (changes)
    dtype: int
    default: '0'
    hide: ${ 'all' if not coherence and impairments is None else 'part' }
  - id: num_items
    label: Stop after (items)
    dtype: int
    default: '0'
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
  - id: channel
    label: Channel file
    category: Channel
    dtype: file_open
    default: ''
    hide: part
  - id: channel_options
    label: Channel file options
    category: Channel
    dtype: raw
    default: '{}'
    hide: ${ 'part' if channel else 'all' }
  - id: fading
    label: Fading
    category: Channel
    dtype: enum
    default: rayleigh
    options: [rayleigh, rician, los]
    option_labels: [Rayleigh, Rician, Line of sight]
    hide: ${ 'all' if channel else 'part' }
  - id: gain_db
    label: Gain (dB)
    category: Channel
    dtype: raw
    default: '0.0'
    hide: ${ 'all' if channel else 'part' }
  - id: path_loss
    label: Paper's path loss
    category: Channel
    dtype: bool
    default: 'False'
    hide: ${ 'all' if channel else 'part' }
  - id: distances_m
    label: Distances (m)
    category: Channel
    dtype: raw
    default: None
    hide: ${ 'all' if channel else 'part' }
  - id: angles_deg
    label: User angles (deg)
    category: Channel
    dtype: raw
    default: None
    hide: ${ 'all' if channel or fading == 'rayleigh' else 'part' }
  - id: rician_k_db
    label: Rician K (dB)
    category: Channel
    dtype: real
    default: '10'
    hide: ${ 'all' if channel or fading != 'rician' else 'part' }
  - id: correlation
    label: Antenna correlation
    category: Channel
    dtype: real
    default: '0.0'
    hide: ${ 'all' if channel or fading == 'los' else 'part' }
  - id: scene
    label: Scene
    dtype: raw
    default: None
    category: Channel
    hide: ${ 'all' if channel or fading == 'rayleigh' else 'part' }
  - id: antenna_ports
    label: Antenna ports
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [A stream each, One vector]
    hide: part
  - id: user_ports
    label: User ports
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

outputs:
  - label: user
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if user_ports == 'vector' else num_users }
    vlen: ${ num_users if user_ports == 'vector' else 1 }
  - domain: message
    id: csi
    optional: true
  - domain: message
    id: true_csi
    optional: true
  - domain: message
    id: due
    optional: true

asserts:
  - ${ snc._editor.sizes_agree(globals(), channel or None) }
  - ${ 2 <= num_antennas <= 128 }
  - ${ coherence >= 0 }
  - ${ 0 <= correlation < 1 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.simulated_array(
        num_antennas=${num_antennas},
        num_users=${num_users},
        noise_power=${noise_power},
        coherence=${coherence},
        csi_lag=${csi_lag},
        num_items=${num_items},
        impairments=${impairments},
        samples_per_symbol=${samples_per_symbol},
        seed=${seed},
        channel=snc.load_channel(${channel}, **${channel_options}) if ${channel} else None,
        fading='${fading}',
        gain_db=${gain_db},
        path_loss=${path_loss},
        distances_m=${distances_m},
        angles_deg=${angles_deg},
        rician_k_db=${rician_k_db},
        correlation=${correlation},
        scene=${scene},
    )
    % if 'vector' in (antenna_ports, user_ports):
    self.${id} = snc.with_vector_ports(self.${id},
        ${ f'[{num_antennas}]' if antenna_ports == 'vector' else [] },
        ${ f'[{num_users}]' if user_ports == 'vector' else [] })
    % endif
  callbacks:
    - set_noise_power(${noise_power})

documentation: >
  Carries the antenna streams to the users: y = H x + noise. The channel comes from the fading
  model or from a file, and changes after each coherence interval; 0 keeps it. File options settle
  an ambiguous file, such as dict(variable='H', axes='UNT').


  Connect csi to the SNC Precoder. It gives exact item numbers, so a run depends on the seed
  alone. With a CSI lag it runs behind; true_csi never does, and suits a Safety Margin Probe.


  An Impairments variable adds the faults of real radios, of which the CSI knows nothing. Stop
  after 0 items means never.

file_format: 1
