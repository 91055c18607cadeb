id: snc_burst_precoder
label: Burst Precoder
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
  - id: num_users
    label: Users
    dtype: int
    default: &users >-
      snc.first_of(lambda: num_users, lambda: 2)
    options: [*users]
    option_labels: ['num_users, or else 2']
  - id: samples_per_symbol
    label: Samples per symbol
    dtype: int
    default: '4'
  - id: psk_order
    label: PSK order
    dtype: raw
    default: '4'
  - id: snr_db
    label: Threshold SNR (dB)
    dtype: raw
    default: '10'
  - id: noise_power
    label: 'Noise power (None: from CSI)'
    dtype: raw
    default: None
  - id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
  - id: max_phase_deg
    label: 'Phase limit (deg; None: the sector)'
    dtype: raw
    default: None
    hide: part
  - id: spill_db
    label: Spill (dB)
    dtype: raw
    default: None
    hide: ${ 'all' if samples_per_symbol == 1 else 'part' if spill_db is None else 'none' }
  - id: rolloff
    label: Roll-off
    dtype: real
    default: '0.35'
    hide: ${ 'all' if samples_per_symbol == 1 else 'part' }
  - id: channel
    label: Channel
    dtype: raw
    default: None
    hide: part
  - id: length_tag_key
    label: Length tag key
    dtype: string
    default: packet_len
    hide: part
  - id: effort
    label: Effort
    category: Tuning
    dtype: int
    default: '4'
    hide: part
  - id: threads
    label: 'Threads (0: all)'
    category: Tuning
    dtype: int
    default: '1'
    hide: part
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
  - label: user
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if user_ports == 'vector' else num_users }
    vlen: ${ num_users if user_ports == 'vector' else 1 }
  - domain: message
    id: csi
    optional: true
  - domain: message
    id: bank
    optional: true

outputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else num_antennas }
    vlen: ${ num_antennas if antenna_ports == 'vector' else 1 }

asserts:
  - ${ snc._editor.sizes_agree(globals(), channel) }
  - ${ 2 <= num_antennas <= 128 }
  - ${ 1 <= samples_per_symbol <= 64 }
  - ${ amplitude > 0 }
  - ${ 1 <= effort <= 100 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.burst_precoder(
        num_antennas=${num_antennas},
        num_users=${num_users},
        samples_per_symbol=${samples_per_symbol},
        psk_order=${psk_order},
        snr_db=${snr_db},
        noise_power=${noise_power},
        amplitude=${amplitude},
        spill_db=${spill_db},
        rolloff=${rolloff},
        max_phase_deg=${max_phase_deg},
        effort=${effort},
        threads=${threads},
        length_tag_key=${length_tag_key},
        channel=${channel},
    )
    % if 'vector' in (antenna_ports, user_ports):
    self.${id} = snc.with_vector_ports(self.${id},
        ${ f'[{num_users}]' if user_ports == 'vector' else [] },
        ${ f'[{num_antennas}]' if antenna_ports == 'vector' else [] })
    % endif
  callbacks:
    - set_snr_db(${snr_db})
    - set_noise_power(${noise_power})
    - set_spill_db(${spill_db})
    - set_channel(${channel})

documentation: >
  Precodes a whole burst at once, so that every user's symbols land a safe margin inside their
  sectors through multipath. Above one sample per symbol it also shapes the waveform: the envelope
  is constant, and the spectrum stays inside the band of the users' root-raised-cosine filter.


  Inputs: a symbol stream per user; zero means idle. A burst ends at a tx_eob tag on user 0, or
  after the length that its first item is tagged with. csi: a message from
  snc.Multipath(gains, delays).to_message() or snc.csi_message; a csi tag on a burst's first item
  works too, and so does Channel, such as snc.load_multipath("room.npz"). bank: from a Radar Bank
  Source. The block waits until it has both.


  Outputs: a stream per antenna, of modulus Amplitude. Each burst has tx_sob, tx_eob and its length
  in samples, and keeps any tx_time. Its tag timing gives the sample at which each user reads its
  first symbol. Above one sample per symbol, a burst is two symbols longer at each end.


  Spill is the most power outside the band. Less spill costs the radar more. With None it is as low
  as costs little, which is about -31 dB at 4 antennas. The threshold is that of the SNC Precoder,
  with the noise taken after the users' filter.

file_format: 1
