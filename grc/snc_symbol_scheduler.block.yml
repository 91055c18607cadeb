id: snc_symbol_scheduler
label: Symbol Scheduler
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
  - id: timeout_seconds
    label: Time-out (s)
    dtype: real
    default: '0.5'
    hide: part

inputs:
  - label: user
    domain: stream
    dtype: complex
    multiplicity: ${ burst.num_users }
  - domain: message
    id: feedback
    optional: false
  - domain: message
    id: due
    optional: false

outputs:
  - label: user
    domain: stream
    dtype: complex
    multiplicity: ${ burst.num_users }

asserts:
  - ${ timeout_seconds > 0 }

templates:
  imports: from gnuradio import snc
  make: snc.symbol_scheduler(burst=${burst}, timeout_seconds=${timeout_seconds})

documentation: >
  Cuts your own symbol streams into payloads, each tagged with the users' latest CSI. Connect its
  outputs to the SNC Precoder, and to the last inputs of a Safety Margin Probe in mode received.
  A Burst Framer and a Pulse Shaper follow the precoder.


  feedback takes each Symbol Receiver's csi, and the Pulse Shaper's sent. due takes that of the
  USRP Array Sink or the Simulated Array.


  A user's symbols wait until that user answers, so none is dropped here. Until then the bursts
  only sound the channel.

file_format: 1
