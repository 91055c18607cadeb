id: snc_symbol_receiver
label: Symbol Receiver
category: '[Radar and PSK (snc)]/Link'
flags: [python]

parameters:
  - id: burst
    label: Burst format
    dtype: raw
    default: &burst >-
      snc.first_of(lambda: burst, lambda: snc_burst_format_0, lambda:
      snc.BurstFormat(snc.first_of(lambda: scene, lambda: snc_scene_0).num_antennas, 2))
    options: [*burst]
    option_labels: ['The one on the canvas']
  - id: user
    label: User
    dtype: int
    default: '0'
  - id: amplitude
    label: Transmitter's amplitude
    dtype: real
    default: '0.5'
    hide: part
  - id: max_offset
    label: Offset range (cycles/symbol)
    dtype: real
    default: '0.125'
    hide: part

inputs:
  - label: in
    domain: stream
    dtype: complex

outputs:
  - label: out
    domain: stream
    dtype: complex
  - domain: message
    id: csi
    optional: false

asserts:
  - ${ snc._editor.require(0 <= user < burst.num_users,
    'The burst format has no such user. They count from 0.') }
  - ${ 0.001 <= max_offset <= 0.45 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.symbol_receiver(
        burst=${burst},
        user=${user},
        amplitude=${amplitude},
        max_offset=${max_offset},
    )

documentation: >
  Finds a Symbol Scheduler's bursts, and corrects their timing, frequency and phase. The output is
  this user's payloads as they arrived, H x and noise. They are tagged, so that a Safety Margin
  Probe in mode received pairs them with what was sent.


  csi gives the user's channel and noise after every burst. Send it to the Symbol Scheduler's
  feedback, directly or over ZeroMQ.

file_format: 1
