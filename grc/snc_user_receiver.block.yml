id: snc_user_receiver
label: User Receiver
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
    label: 'User (None: reference)'
    dtype: raw
    default: '0'
  - id: output_file
    label: Output file
    dtype: file_save
    default: ''
    hide: ${ 'none' if output_file else 'part' }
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
  - domain: message
    id: report
    optional: true
  - domain: message
    id: data
    optional: true
  - domain: message
    id: datagram
    optional: true
  - domain: message
    id: constellation
    optional: true

asserts:
  - ${ snc._editor.require(user is None or 0 <= user < burst.num_users,
    'The burst format has no such user. They count from 0.') }
  - ${ 0.001 <= max_offset <= 0.45 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.user_receiver(
        burst=${burst},
        user=${user},
        output_file=${output_file},
        max_offset=${max_offset},
    )

documentation: >
  Finds each burst, corrects timing, frequency and phase on the pilots, and decodes this user's
  packet, under either coding. An older output file is never overwritten.


  report goes back to the Burst Scheduler, directly or over ZeroMQ. data gives the bytes as PDUs
  as they arrive, in order and once each. datagram joins them into the PDUs that were sent, for a
  Datagram Sink. constellation suits a QT GUI Constellation Sink.


  With user None it is the reference receiver for an Array Calibrator.

file_format: 1
