id: snc_usrp_user_source
label: USRP User Source
category: '[Radar and PSK (snc)]/Link'
flags: [python, throttle]

parameters:
  - id: address
    label: Device address
    dtype: string
  - id: channel
    label: Channel
    dtype: int
    default: '0'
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

outputs:
  - label: out
    domain: stream
    dtype: complex

asserts:
  - ${ sample_rate > 0 }

templates:
  imports: from gnuradio import snc
  make: |-
    snc.usrp_user_source(
        address=${address},
        channel=${channel},
        sample_rate=${sample_rate},
        frequency=${frequency},
        gain_db=${gain_db},
        antenna=${antenna},
        subdevice=${subdevice},
        clock_source=${clock_source},
    )

documentation: |
  One USRP receive channel for a User Receiver, with its lock, rate and frequency checked. The
  address is required. It has run on a simulated UHD device only.

file_format: 1
