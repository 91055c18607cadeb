id: snc_burst_framer
label: Burst Framer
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
    hide: ${ 'all' if not symbol_rate else 'part' }
  - id: start_time
    label: Start time (s)
    dtype: raw
    default: None
    hide: ${ 'all' if not symbol_rate else 'part' }
  - id: length_tag_key
    label: Length tag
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

inputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else burst.num_antennas }
    vlen: ${ burst.num_antennas if antenna_ports == 'vector' else 1 }
  - domain: message
    id: start_time
    optional: true

outputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else burst.num_antennas }
    vlen: ${ burst.num_antennas if antenna_ports == 'vector' else 1 }

asserts:
  - ${ amplitude > 0 }
  - ${ symbol_rate >= 0 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.burst_framer(
        burst=${burst},
        amplitude=${amplitude},
        symbol_rate=${symbol_rate},
        gap=${gap},
        start_time=${start_time},
        length_tag_key=${length_tag_key},
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, [(${burst}).num_antennas], [(${burst}).num_antennas])
    % endif

documentation: >
  Puts a preamble, pilots and a header around each precoded payload, and tags the burst tx_sob and
  tx_eob. With a symbol rate it also tags tx_time, and waits for a start time: from the parameter,
  or from a USRP Array Sink on the start_time port. Leave the symbol rate at 0 behind a paced
  Burst Scheduler, whose bursts bring their own times.

file_format: 1
