id: snc_burst_scheduler
label: Burst Scheduler
category: '[Radar and PSK (snc)]/Link'
flags: [python]

parameters:
  - id: burst
    label: Burst format
    dtype: raw
    default: burst
  - id: files
    label: Files, one per user
    dtype: raw
    default: '[]'
  - id: snr_db
    label: Threshold SNR (dB)
    dtype: raw
    default: '15'
  - id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
  - id: timeout_bursts
    label: Time-out (bursts)
    dtype: int
    default: '16'
    hide: part
  - id: bursts_in_flight
    label: Bursts in flight
    dtype: int
    default: '2'
    hide: part
  - id: num_bursts
    label: Stop after (bursts)
    dtype: int
    default: '0'
    hide: part
  - id: stop_when_delivered
    label: Stop when delivered
    dtype: bool
    default: 'False'
    hide: part

inputs:
  - domain: message
    id: feedback
    optional: false
  - domain: message
    id: data
    optional: true

outputs:
  - label: user
    domain: stream
    dtype: complex
    multiplicity: ${ burst.num_users }

asserts:
  - ${ 1 <= timeout_bursts <= 255 }
  - ${ bursts_in_flight >= 1 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.burst_scheduler(
        burst=${burst},
        files=${files},
        snr_db=${snr_db},
        amplitude=${amplitude},
        timeout_bursts=${timeout_bursts},
        bursts_in_flight=${bursts_in_flight},
        num_bursts=${num_bursts},
        stop_when_delivered=${stop_when_delivered},
    )
  callbacks:
    - set_snr_db(${snr_db})

documentation: |
  Makes each burst's payload symbols for the SNC Precoder, tagged with the CSI that the users
  reported. Give it the precoder's threshold SNR and amplitude.

  feedback takes the users' reports, and the Pulse Shaper's sent messages, each of which
  allows one more burst. data takes PDUs of bytes with user in their metadata, after any
  files.

  Packets are sent again until acknowledged. A user who is silent for the time-out, or cannot
  be reached, is left out until that changes.

file_format: 1
