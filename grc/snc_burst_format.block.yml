id: snc_burst_format
label: Burst Format
category: '[Radar and PSK (snc)]/Link'
flags: [show_id, python]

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
  - id: psk_order
    label: PSK order
    dtype: raw
    default: '4'
    options: ['''auto''', '2', '4', '8', '16', '32', '64']
    option_labels: [Adaptive, BPSK, QPSK, 8PSK, 16PSK, 32PSK, 64PSK]
  - id: payload_length
    label: Payload (symbols)
    dtype: int
    default: '4096'
  - id: samples_per_symbol
    label: Samples per symbol
    dtype: int
    default: '4'
  - id: pulse
    label: Pulse
    dtype: raw
    default: '''rrc'''
    options: ['''constant_envelope''', '''rrc''', '''compact''']
    option_labels: [Constant envelope, Root raised cosine, Compact]
  - id: rolloff
    label: Roll-off
    dtype: real
    default: '0.35'
    hide: ${ 'all' if pulse == 'constant_envelope' else 'part' }
  - id: coding
    label: Coding
    dtype: raw
    default: '''auto'''
    options: ['''auto''', '''none''']
    option_labels: [Adaptive, None]
  - id: max_delay
    label: Longest delay (symbols)
    dtype: real
    default: '0'
    hide: ${ 'none' if max_delay else 'part' }

value: ${ snc.BurstFormat(num_antennas, num_users, psk_order, payload_length, samples_per_symbol,
  pulse, rolloff, coding, max_delay) }

asserts:
  - ${ 2 <= num_antennas <= 128 }
  - ${ snc._editor.require(1 <= num_users <= num_antennas,
    'Give at least one user, and no more users than antennas.') }
  - ${ 256 <= payload_length <= 65536 }

templates:
  imports: from gnuradio import snc
  var_make: self.${id} = ${id} = snc.BurstFormat(${num_antennas}, ${num_users}, ${psk_order}, ${payload_length},
    ${samples_per_symbol}, ${pulse}, ${rolloff}, ${coding}, ${max_delay})
  callbacks:
    - self.set_${id}(snc.BurstFormat(${num_antennas}, ${num_users}, ${psk_order}, ${payload_length},
      ${samples_per_symbol}, ${pulse}, ${rolloff}, ${coding}, ${max_delay}))

documentation: >
  A variable with the settings that the transmitter and every receiver must share. The payload
  must be a multiple of the scene's frame length. A constant
  envelope needs at least 4 samples per symbol.


  Adaptive coding predicts each user's channel, and picks a code rate and a margin for every
  burst. An adaptive PSK order needs it, and is then chosen with the rate. None sends plain PSK at a fixed threshold, which suits only a still channel.


  Longest delay is the multipath that users sound and the transmitter precodes for. Compact is a
  constant envelope that stays inside the root raised cosine's band. Either needs adaptive coding
  and the Transmitter block, and a delay needs the pulse Compact or Root raised cosine.

file_format: 1
