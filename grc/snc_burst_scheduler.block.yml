id: snc_burst_scheduler
label: Burst Scheduler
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
  - id: files
    label: Files, one per user
    dtype: raw
    default: '[]'
  - id: precoder
    label: Precoder's ID
    dtype: string
    default: ''
    hide: ${ 'none' if precoder else 'part' }
  - id: snr_db
    label: Threshold SNR (dB)
    dtype: raw
    default: '15'
    hide: ${ 'all' if getattr(burst, 'coding', '') == 'auto' else 'none' }
  - id: radar_loss_db
    label: Radar loss (dB)
    dtype: real
    default: '3'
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
  - id: paced
    label: Paced by the radio
    dtype: bool
    default: 'False'
    hide: ${ 'none' if paced else 'part' }
  - id: timeout_seconds
    label: Time-out (s)
    dtype: real
    default: '0.5'
    hide: ${ 'part' if paced else 'all' }
  - id: timeout_bursts
    label: Time-out (bursts)
    dtype: int
    default: '16'
    hide: ${ 'all' if paced else 'part' }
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
  - domain: message
    id: due
    optional: ${ not paced }
    hide: ${ not paced }

outputs:
  - label: user
    domain: stream
    dtype: complex
    multiplicity: ${ burst.num_users }

asserts:
  - ${ max_age_seconds >= 0 }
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
        radar_loss_db=${radar_loss_db},
        paced=${paced},
        timeout_seconds=${timeout_seconds},
        timeout_bursts=${timeout_bursts},
        bursts_in_flight=${bursts_in_flight},
        max_age_seconds=${max_age_seconds},
        num_bursts=${num_bursts},
        stop_when_delivered=${stop_when_delivered},
        precoder=(lambda: getattr(self, ${precoder})) if ${precoder} else None,
    )
  callbacks:
    - set_snr_db(${snr_db})
    - set_radar_loss_db(${radar_loss_db})

documentation: >
  Makes each burst's payload symbols for the SNC Precoder, tagged with the CSI to use. Give it the
  precoder's amplitude.


  With adaptive coding it picks each user's rate and margin, so that no payload costs the radar
  more than Radar loss. For that it asks the SNC Precoder whose ID is given, or else the nearest
  one downstream. Without coding, give it the precoder's threshold SNR.


  feedback takes the users' reports, and the Pulse Shaper's sent messages, each of which allows
  one more burst. data takes PDUs of bytes with user in their metadata, after any files. When
  paced, due takes the USRP Array Sink's messages of that name, and each burst is planned just
  before its time.


  What is lost is sent again until acknowledged. A user who is silent for the time-out, or cannot
  be reached, is left out until that changes. With an age limit, a PDU that has waited so long is
  dropped, so that live data stays live.

file_format: 1
