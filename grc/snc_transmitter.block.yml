id: snc_transmitter
label: Transmitter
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
  - id: origin
    label: Radar from
    dtype: enum
    default: scene
    options: [scene, file]
    option_labels: [Scene, Bank file]
    hide: part
  - id: scene
    label: Scene
    dtype: raw
    default: &scene >-
      snc.first_of(lambda: scene, lambda: snc_scene_0, lambda: None)
    options: [*scene]
    option_labels: ['The one on the canvas']
    hide: ${ 'none' if origin == 'scene' else 'all' }
  - id: bank_file
    label: Bank file
    dtype: file_open
    default: ''
    hide: ${ 'none' if origin == 'file' else 'all' }
  - id: files
    label: Files, one per user
    dtype: raw
    default: '[]'
  - id: pacing
    label: Paced by
    dtype: enum
    default: output
    options: [output, radio, feedback]
    option_labels: [Its own output, USRP Array Sink, Simulated Feedback]
  - id: snr_db
    label: Threshold SNR (dB)
    dtype: raw
    default: '15'
    hide: ${ 'all' if getattr(burst, 'coding', '') == 'auto' else 'none' }
  - id: radar_loss_db
    label: Radar loss (dB)
    dtype: raw
    default: None
    options: [None]
    option_labels: [The usual]
    hide: ${ 'none' if getattr(burst, 'coding', '') == 'auto' else 'all' }
  - id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
  - id: max_age_seconds
    label: 'Datagram age limit (s; 0: none)'
    dtype: real
    default: '0'
    hide: ${ 'none' if max_age_seconds else 'part' }
  - id: calibration
    label: Calibration file
    dtype: file_open
    default: ''
    hide: part
  - id: algorithm
    label: Algorithm
    category: Tuning
    dtype: enum
    default: auto
    options: [auto, refined, fast, snc, asnc]
    option_labels: [Auto, Refined, Fast, SNC, aSNC]
    hide: part
  - id: threads
    label: 'Threads (0: all; None: usual)'
    category: Tuning
    dtype: raw
    default: None
    hide: part
  - id: num_bursts
    label: Stop after (bursts)
    category: Tuning
    dtype: int
    default: '0'
    hide: part
  - id: stop_when_delivered
    label: Stop when delivered
    category: Tuning
    dtype: bool
    default: 'False'
    hide: part
  - id: symbol_rate
    label: 'Symbol rate (0: untimed)'
    category: Tuning
    dtype: real
    default: '0'
    hide: ${ 'all' if pacing == 'radio' else 'part' }
  - id: gap
    label: Gap (symbols)
    category: Tuning
    dtype: int
    default: '64'
    hide: ${ 'part' if symbol_rate and pacing != 'radio' else 'all' }
  - id: start_time
    label: Start time (s)
    category: Tuning
    dtype: raw
    default: None
    hide: ${ 'part' if symbol_rate and pacing != 'radio' else 'all' }
  - id: payload_nulls_only
    label: Nulls in payloads only
    dtype: bool
    default: 'False'
    hide: part
  - id: antenna_ports
    label: Antenna ports
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [A stream each, One vector]
    hide: part

inputs:
  - domain: message
    id: feedback
    optional: false
  - domain: message
    id: data
    optional: true
  - domain: message
    id: due
    optional: ${ pacing != 'radio' }
    hide: ${ pacing != 'radio' }
  - domain: message
    id: scene
    optional: true
  - domain: message
    id: calibration
    optional: true
  - domain: message
    id: start_time
    optional: true
    hide: ${ pacing == 'radio' or not symbol_rate or start_time is not None }

outputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else burst.num_antennas }
    vlen: ${ burst.num_antennas if antenna_ports == 'vector' else 1 }
  - domain: message
    id: bank
    optional: true

asserts:
  - ${ max_age_seconds >= 0 }
  - ${ snc._editor.require(origin == 'file' or scene.num_antennas == burst.num_antennas,
    'The scene and the burst format differ in their antennas.') }
  - ${ snc._editor.require(origin == 'file' or burst.payload_length % scene.frame_length == 0,
    'The payload must be a multiple of the frame length.') }
  - ${ snc._editor.require(origin == 'scene' or bank_file, 'Choose the bank file.') }
  - ${ snc._editor.require(len(files) in (0, burst.num_users), 'Give a file for each user, or none.') }
  - ${ amplitude > 0 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.transmitter(
        burst=${burst},
        radar=${ bank_file if origin == 'file' else scene },
        files=${files},
        pacing='${pacing}',
        calibration=${calibration},
        snr_db=${snr_db},
        radar_loss_db=${radar_loss_db},
        amplitude=${amplitude},
        algorithm='${algorithm}',
        threads=${threads},
        max_age_seconds=${max_age_seconds},
        payload_nulls_only=${payload_nulls_only},
        num_bursts=${num_bursts},
        stop_when_delivered=${stop_when_delivered},
    % if pacing != 'radio':
        symbol_rate=${symbol_rate},
        gap=${gap},
        start_time=${start_time},
    % endif
    )
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, outputs=[(${burst}).num_antennas])
    % endif
  callbacks:
    - set_scene(${ None if origin == 'file' else scene }, keep_live=True)
    - set_snr_db(${snr_db})
    - set_radar_loss_db(${radar_loss_db})

documentation: >
  The whole transmitter: a Radar Bank Source, Burst Scheduler, SNC Precoder, Burst Framer and
  Pulse Shaper, wired together. It sends the users' files, and then any PDUs on data that have
  user in their metadata. With an age limit, a PDU that has waited so long is dropped, so that
  live data stays live.


  Connect the users' reports to feedback. Behind a Simulated Array, take them through a Simulated
  Feedback and let that pace this block. With a USRP Array Sink, connect its due.


  scene takes new targets from a radar, and calibration takes an Array Calibrator's result.
  Changing the Scene while running keeps the live targets.

file_format: 1
