id: snc_burst_framer
label: Burst Framer
category: '[Radar and PSK (snc)]/Link'
flags: [python]

parameters:
  - id: burst
    label: Burst format
    dtype: raw
    default: burst
  - id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
  - id: symbol_rate
    label: 'Symbol rate (0: untimed)'
    dtype: real
    default: '0'
  - id: gap
    label: Gap (symbols)
    dtype: int
    default: '64'
    hide: part
  - id: start_time
    label: Start time (s)
    dtype: raw
    default: None
    hide: part
  - id: length_tag_key
    label: Length tag
    dtype: string
    default: ''
    hide: part

inputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ burst.num_antennas }
  - domain: message
    id: start_time
    optional: true

outputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ burst.num_antennas }

asserts:
  - ${ amplitude > 0 }
  - ${ symbol_rate >= 0 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.burst_framer(
        burst=${burst},
        amplitude=${amplitude},
        symbol_rate=${symbol_rate},
        gap=${gap},
        start_time=${start_time},
        length_tag_key=${length_tag_key},
    )

documentation: |
  Puts a preamble, pilots and a header around each precoded payload, and tags the burst tx_sob
  and tx_eob. With a symbol rate it also tags tx_time, and waits for a start time: from the
  parameter, or from a USRP Array Sink on the start_time port. Leave the symbol rate at 0
  behind a paced Burst Scheduler, whose bursts bring their own times.

file_format: 1
