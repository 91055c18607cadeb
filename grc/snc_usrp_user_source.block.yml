id: snc_usrp_user_source
label: USRP User Source
category: '[Radar and PSK (snc)]/Link'
flags: [python, throttle]

parameters:
  - id: address
    label: Device address
    dtype: string
  - id: channel
    label: Channel, or a list
    dtype: raw
    default: '0'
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
  - id: window
    label: 'Window (samples; 0: all)'
    dtype: int
    default: '0'
    hide: ${ 'none' if window else 'part' }
  - id: antenna_ports
    label: Antenna ports
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [A stream each, One vector]
    hide: part

inputs:
  - domain: message
    id: due
    optional: true
    hide: ${ not window }

outputs:
  - label: out
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else (len(channel) if hasattr(channel,
      '__len__') else 1) }
    vlen: ${ (len(channel) if hasattr(channel, '__len__') else 1) if antenna_ports == 'vector' else
      1 }

asserts:
  - ${ sample_rate > 0 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.usrp_user_source(
        address=${address},
        channel=${channel},
        sample_rate=${sample_rate},
        frequency=${frequency},
        gain_db=${gain_db},
        lo_offset=${lo_offset},
        antenna=${antenna},
        subdevice=${subdevice},
        clock_source=${clock_source},
        time_source=${time_source},
        window=${window},
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, outputs=[self.${id}.output_signature().max_streams()])
    % endif
  callbacks:
    - set_gain_db(${gain_db}, from_slider=True)
    - set_frequency(${frequency}, from_slider=True)

documentation: >
  USRP receive channels for users or the radar, with their locks, rate, gain and tuning checked.
  The address is required. A gain of None is half the radio's range.


  It can share a radio with a USRP Array Sink.


  With a window, it receives only so many samples at each burst's time. Connect due to the sink's.
  Make the window about 400 samples longer than a burst and its furthest echo.


  It has run on a simulated UHD device only.

file_format: 1
