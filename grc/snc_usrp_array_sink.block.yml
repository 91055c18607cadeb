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
    default: samp_rate
  - id: frequency
    label: Frequency (Hz)
    dtype: real
  - id: gain_db
    label: Gain (dB)
    dtype: real
    default: '0'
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

inputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ len(channels) }

outputs:
  - domain: message
    id: start_time
    optional: true

asserts:
  - ${ len(set(channels)) == len(channels) > 0 }
  - ${ sample_rate > 0 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.usrp_array_sink(
        address=${address},
        channels=${channels},
        sample_rate=${sample_rate},
        frequency=${frequency},
        gain_db=${gain_db},
        antenna=${antenna},
        subdevice=${subdevice},
        clock_source=${clock_source},
        time_source=${time_source},
        lead_seconds=${lead_seconds},
        length_tag_key=${length_tag_key},
    )

documentation: |
  One coherent transmitter on one USRP or several. It checks the locks and the rate, and tunes
  all channels at one instant. The address is required. Several radios need clock and time
  source external.

  Connect start_time to the Burst Framer. After an underflow or a late packet it moves the
  next burst to the lead time ahead.

  It has run on a simulated UHD device only. Transmitting needs a licensed band, or cables.

file_format: 1
