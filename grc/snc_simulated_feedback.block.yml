id: snc_simulated_feedback
label: Simulated Feedback
category: '[Radar and PSK (snc)]/Simulation'
flags: [python]

parameters:
  - id: num_receivers
    label: Receivers
    dtype: int
    default: '2'
  - id: delay
    label: Delay (bursts)
    dtype: int
    default: '1'

inputs:
  - domain: message
    id: in
    optional: false

outputs:
  - domain: message
    id: out
    optional: false

asserts:
  - ${ num_receivers >= 1 }
  - ${ 0 <= delay <= 200 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.simulated_feedback(
        num_receivers=${num_receivers},
        delay=${delay},
    )

documentation: >
  Carries the reports of User Receivers behind a Simulated Array to the Burst Scheduler, a fixed
  number of bursts late. It also paces the bursts: choose that in the Transmitter, or with
  separate blocks leave the Pulse Shaper's sent port open and set Bursts in flight to 1. Count a
  reference receiver too.

file_format: 1
