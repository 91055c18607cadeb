id: snc_usrp_array_sink
label: USRP Array Sink
category: '[Radar and PSK (snc)]/Link'
flags: [python, throttle]

parameters:
  - id: address
    label: Device address
    dtype: string
  - id: channels
    label: Channel of each antenna
    dtype: int_vector
    default: '[0, 1]'
  - id: sample_rate
    label: Sample rate
    dtype: real
    default: &samp_rate >-
      snc.first_of(lambda: samp_rate, lambda: 1e6)
    options: [*samp_rate]
    option_labels: ['As in samp_rate']
  - id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 2.45e9
  - id: gain_db
    label: 'Gain (dB; None: auto)'
    dtype: raw
    default: None
  - id: lo_offset
    label: 'LO offset (Hz; None: auto)'
    dtype: raw
    default: None
    hide: part
  - id: antenna
    label: Antenna port
    dtype: string
    default: ''
    hide: part
  - id: subdevice
    label: Subdevices
    dtype: string
    default: ''
    hide: part
  - id: clock_source
    label: Clock source
    dtype: string
    default: ''
    hide: ${ 'none' if clock_source else 'part' }
  - id: time_source
    label: Time source
    dtype: string
    default: ''
    hide: ${ 'none' if time_source else 'part' }
  - id: burst
    label: Burst format, to pace
    dtype: raw
    default: None
  - id: interval
    label: 'Burst interval (s; 0: no gap)'
    dtype: real
    default: '0'
    hide: ${ 'none' if interval else 'all' if burst is None else 'part' }
  - id: lead_seconds
    label: Lead (s)
    dtype: real
    default: '0.25'
    hide: part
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
    multiplicity: ${ 1 if antenna_ports == 'vector' else len(channels) }
    vlen: ${ len(channels) if antenna_ports == 'vector' else 1 }

outputs:
  - domain: message
    id: start_time
    optional: true
  - domain: message
    id: due
    optional: true

asserts:
  - ${ snc._editor.require(burst is None or burst.num_antennas <= len(channels),
    'The burst format has more antennas than there are channels.') }
  - ${ len(set(channels)) == len(channels) > 0 }
  - ${ sample_rate > 0 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.usrp_array_sink(
        address=${address},
        channels=${channels},
        sample_rate=${sample_rate},
        frequency=${frequency},
        gain_db=${gain_db},
        lo_offset=${lo_offset},
        antenna=${antenna},
        subdevice=${subdevice},
        clock_source=${clock_source},
        time_source=${time_source},
        burst=${burst},
        interval=${interval},
        lead_seconds=${lead_seconds},
        length_tag_key=${length_tag_key},
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, [len(${channels})])
    % endif
  callbacks:
    - set_gain_db(${gain_db}, from_slider=True)
    - set_frequency(${frequency}, from_slider=True)

documentation: >
  One coherent transmitter on one USRP or several. It checks the locks and the rate, and tunes all
  channels at one instant. The address is required. Several radios need clock and time source
  external.


  Give it the burst format, and connect due to a paced Burst Scheduler: bursts are then planned
  just before their time. Otherwise connect start_time to the Burst Framer; bursts then queue up
  in the radio, and their CSI grows old. An interval leaves silence between paced bursts, so that
  a slow host can use a high sample rate.


  A gain of None is 30 dB under the radio's most. An LO offset of None puts the LO just outside
  the signal's band.


  It has run on a simulated UHD device only. Transmitting needs a licensed band, or cables.

file_format: 1
