id: snc_snc_precoder
label: SNC Precoder
category: '[Radar and PSK (snc)]'
flags: [python]

parameters:
  - id: num_antennas
    label: Antennas
    dtype: int
    default: '10'
  - id: num_users
    label: Users
    dtype: int
    default: '3'
  - id: algorithm
    label: Algorithm
    dtype: raw
    default: '''refined'''
    options: ['''auto''', '''refined''', '''fast''', '''snc''', '''asnc''']
    option_labels: [Auto, Refined, Fast, SNC, aSNC]
  - id: psk_order
    label: PSK order
    dtype: int
    default: '4'
  - id: snr_db
    label: Threshold SNR (dB)
    dtype: raw
    default: '10'
  - id: noise_power
    label: Noise power
    dtype: raw
    default: '1.0'
  - id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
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

inputs:
  - label: user
    domain: stream
    dtype: complex
    multiplicity: ${ num_users }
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
    multiplicity: ${ num_antennas }

asserts:
  - ${ 2 <= num_antennas <= 128 }
  - ${ 1 <= num_users <= num_antennas }
  - ${ 2 <= psk_order <= 64 }
  - ${ amplitude > 0 }
  - ${ 1 <= effort <= 100 }
  - ${ 0 < outage <= 0.5 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.snc_precoder(
        num_antennas=${num_antennas},
        num_users=${num_users},
        algorithm=${algorithm},
        psk_order=${psk_order},
        snr_db=${snr_db},
        noise_power=${noise_power},
        amplitude=${amplitude},
        csi_error=${csi_error},
        outage=${outage},
        effort=${effort},
        threads=${threads},
        cache_mib=${cache_mib},
        radar_while_waiting=${radar_while_waiting},
        tag_infeasible=${tag_infeasible},
        scramble_idle=${scramble_idle},
        length_tag_key=${length_tag_key},
    )
  callbacks:
    - set_algorithm(${algorithm})
    - set_snr_db(${snr_db})
    - set_noise_power(${noise_power})
    - set_amplitude(${amplitude})
    - set_csi_error(${csi_error})
    - set_outage(${outage})
    - set_effort(${effort})

documentation: |
  Turns one PSK symbol per user into one constant-modulus sample per antenna, so that every
  user's symbol lands a safe margin inside its sector at the least cost to the radar.

  Inputs: a symbol stream per user, of any amplitude or offset; zero means idle. csi: the
  (users, antennas) channel, as snc.csi_message, pmt.to_pmt(H) or a PDU; a csi stream tag
  works too. bank: from a Radar Bank Source. The block waits until it has both.

  Outputs: a stream per antenna, of modulus Amplitude. Output 0 is tagged snc_channel where
  the channel changes and snc_infeasible where a margin is missed.

  The threshold is sin(pi/M) sqrt(noise power * SNR); both take one value or one per user. A
  CSI error variance raises it until the margin fails with at most the outage probability.
  Refined costs the radar least, and Fast keeps up with many users. Auto picks one of them by
  the sizes. More Effort takes longer and costs the radar less. Threads and cache size never
  change the output.
  Scramble idle slots turns each slot that serves nobody by a pseudo-random common phase.

  A tx_eob tag or the end of a packet cuts a radar frame short. With no Length tag key, any tag
  such as packet_len gives a packet's length.

  The console warns once if the symbols are not the stated PSK, if most slots miss their margin,
  if one user's stream stalls the array, or if users' length tags disagree.

file_format: 1
