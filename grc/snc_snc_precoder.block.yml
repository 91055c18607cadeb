id: snc_snc_precoder
label: SNC Precoder
category: '[Radar and PSK (snc)]/Core'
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
  - id: algorithm
    label: Algorithm
    dtype: raw
    default: '''refined'''
    options: ['''auto''', '''refined''', '''fast''', '''snc''', '''asnc''']
    option_labels: [Auto, Refined, Fast, SNC, aSNC]
  - id: psk_order
    label: PSK order
    dtype: raw
    default: '4'
  - id: receivers
    label: Receivers
    dtype: enum
    default: coherent
    options: [coherent, stock, limit]
    option_labels: [Know the phase, 'Stock (Costas or differential)', Need a phase limit]
  - id: max_phase_deg
    label: Phase limit (deg)
    dtype: raw
    default: '22.5'
    hide: ${ 'none' if receivers == 'limit' else 'all' }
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
  - id: channel_from
    label: Channel from
    category: Channel
    dtype: enum
    default: port
    options: [port, value, file]
    option_labels: [The csi port, A matrix, A file]
    hide: part
  - id: channel
    label: Channel
    category: Channel
    dtype: raw
    default: None
    hide: ${ 'none' if channel_from == 'value' else 'all' }
  - id: channel_file
    label: Channel file
    category: Channel
    dtype: file_open
    default: ''
    hide: ${ 'none' if channel_from == 'file' else 'all' }
  - id: channel_options
    label: Channel file options
    category: Channel
    dtype: raw
    default: '{}'
    hide: ${ 'part' if channel_from == 'file' else 'all' }
  - id: csi_error
    label: CSI error variance
    category: Tuning
    dtype: raw
    default: '0.0'
    hide: part
  - id: outage
    label: Outage probability
    category: Tuning
    dtype: real
    default: '0.01'
    hide: ${ 'all' if str(csi_error) in ('0', '0.0') else 'part' }
  - id: phase_bits
    label: 'Phase bits (0: any phase)'
    category: Tuning
    dtype: int
    default: '0'
    hide: ${ 'part' if phase_bits == 0 else 'none' }
  - id: effort
    label: Effort
    category: Tuning
    dtype: int
    default: '4'
    hide: ${ 'all' if algorithm in ('snc', 'asnc') else 'part' }
  - id: threads
    label: 'Threads (0: all)'
    category: Tuning
    dtype: int
    default: '1'
    hide: part
  - id: cache_mib
    label: Cache (MiB)
    category: Tuning
    dtype: real
    default: '64'
    hide: part
  - id: radar_while_waiting
    label: Radar while waiting
    category: Tuning
    dtype: bool
    default: 'False'
    hide: part
  - id: tag_infeasible
    label: Tag infeasible slots
    category: Tuning
    dtype: bool
    default: 'True'
    hide: part
  - id: scramble_idle
    label: Scramble idle slots
    dtype: bool
    default: 'False'
    hide: part
  - id: length_tag_key
    label: Length tag key
    category: Tuning
    dtype: string
    default: ''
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
  - ${ snc._editor.sizes_agree(globals(), dict(value=channel, file=channel_file or None).get(channel_from)) }
  - ${ snc._editor.require(channel_from != 'value' or channel is not None, 'Give a matrix under Channel.') }
  - ${ snc._editor.require(channel_from != 'file' or channel_file, 'Choose the channel file.') }
  - ${ 2 <= num_antennas <= 128 }
  - ${ amplitude > 0 }
  - ${ 0 <= phase_bits <= 8 }
  - ${ 1 <= effort <= 100 }
  - ${ 0 < outage <= 0.5 }

templates:
  imports: |-
    import numpy
    from gnuradio import snc
  make: |
    snc.snc_precoder(
        num_antennas=${num_antennas},
        num_users=${num_users},
        algorithm=${algorithm},
        psk_order=${psk_order},
        snr_db=${snr_db},
        noise_power=${noise_power},
        amplitude=${amplitude},
    % if receivers == 'stock':
        max_phase_deg=90 / numpy.array(${psk_order}),
    % elif receivers == 'limit':
        max_phase_deg=${max_phase_deg},
    % endif
        csi_error=${csi_error},
        outage=${outage},
        phase_bits=${phase_bits},
        effort=${effort},
        threads=${threads},
        cache_mib=${cache_mib},
        radar_while_waiting=${radar_while_waiting},
        tag_infeasible=${tag_infeasible},
        scramble_idle=${scramble_idle},
        length_tag_key=${length_tag_key},
    % if channel_from == 'value':
        channel=${channel},
    % elif channel_from == 'file':
        channel=snc.load_channel(${channel_file}, **${channel_options}),
    % endif
    )
    % if 'vector' in (antenna_ports, user_ports):
    self.${id} = snc.with_vector_ports(self.${id},
        ${ f'[{num_users}]' if user_ports == 'vector' else [] },
        ${ f'[{num_antennas}]' if antenna_ports == 'vector' else [] })
    % endif
  callbacks:
    - set_algorithm(${algorithm})
    - set_snr_db(${snr_db})
    - set_noise_power(${noise_power})
    - set_amplitude(${amplitude})
    - set_csi_error(${csi_error})
    - set_outage(${outage})
    - set_max_phase_deg(${ max_phase_deg if receivers == 'limit' else None })
    - set_effort(${effort})
    - set_channel(${ channel if channel_from == 'value' else None })

documentation: >
  Turns one PSK symbol per user into one constant-modulus sample per antenna, so that every user's
  symbol lands a safe margin inside its sector at the least cost to the radar.


  Inputs: a symbol stream per user, of any amplitude or offset; zero means idle. csi: the (users,
  antennas) channel, as snc.csi_message, pmt.to_pmt(H) or a PDU; a csi stream tag works too, and
  so does a matrix or a file in the Channel tab. bank: from a Radar Bank Source. The block waits
  until it has both.


  Outputs: a stream per antenna, of modulus Amplitude. Output 0 is tagged snc_channel where the
  channel changes and snc_infeasible where a safe region is missed.


  Receivers: a symbol may land anywhere in its sector, which is right if they know the phase, as
  ours do. For a stock Costas loop or differential decoder choose Stock, which keeps it within 90/M
  degrees. A max_phase_deg tag sets a user's limit from there on, as for a preamble.


  The threshold is sin(pi/M) sqrt(noise power * SNR). Those two and the order M take one value or one per user. A CSI
  error variance raises it until the margin fails with at most the outage probability. Refined
  costs the radar least, and Fast keeps up with many users. Auto picks one of them by the sizes.
  More Effort takes longer and costs the radar less. Threads and cache size never change the
  output. Scramble idle slots turns each slot that serves nobody by a pseudo-random common phase.


  A tx_eob tag or the end of a packet cuts a radar frame short. With no Length tag key, any tag
  such as packet_len gives a packet's length.


  The console warns once if the symbols are not the stated PSK, if most slots miss their margin,
  if a null is broken, if one user's stream stalls the array, or if users' length tags disagree.

file_format: 1
