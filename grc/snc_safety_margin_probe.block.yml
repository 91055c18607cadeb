id: snc_safety_margin_probe
label: Safety Margin Probe
category: '[Radar and PSK (snc)]/Core'
flags: [show_id, python]

parameters:
  - id: mode
    label: Measures
    dtype: enum
    default: antennas
    options: [antennas, received]
    option_labels: [Antenna streams, Received streams]
  - id: num_antennas
    label: Antennas
    dtype: int
    default: &antennas >-
      snc.first_of(lambda: scene.num_antennas, lambda: snc_scene_0.num_antennas, lambda: 10)
    options: [*antennas]
    option_labels: ['As in the scene']
    hide: ${ 'part' if mode == 'received' else 'none' }
  - id: num_users
    label: Users
    dtype: int
    default: &users >-
      snc.first_of(lambda: num_users, lambda: 3)
    options: [*users]
    option_labels: ['num_users, or else 3']
  - id: psk_order
    label: PSK order
    dtype: raw
    default: '4'
  - id: snr_db
    label: Threshold SNR (dB)
    dtype: raw
    default: '10'
  - id: noise_power
    label: 'Noise power (None: from CSI)'
    dtype: raw
    default: None
  - id: max_phase_deg
    label: 'Phase limit (None: from CSI)'
    dtype: raw
    default: None
    hide: ${ 'part' if str(max_phase_deg) == 'None' else 'none' }
  - id: report_every
    label: Report every (items)
    dtype: int
    default: '1024'
    hide: part
  - id: histogram_max
    label: Histogram top (thresholds)
    dtype: real
    default: '8.0'
    hide: part
  - id: antenna_ports
    label: Measured ports
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [A stream each, One vector]
    hide: part
  - id: user_ports
    label: Symbol ports
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [A stream each, One vector]
    hide: part

inputs:
  - label: in
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else (num_users if mode == 'received' else
      num_antennas) }
    vlen: ${ (num_users if mode == 'received' else num_antennas) if antenna_ports == 'vector' else 1
      }
  - label: symbol
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if user_ports == 'vector' else num_users }
    vlen: ${ num_users if user_ports == 'vector' else 1 }
  - domain: message
    id: csi
    optional: true

outputs:
  - domain: message
    id: stats
    optional: true
  - domain: message
    id: margins
    optional: true
  - domain: message
    id: constellation
    optional: true

asserts:
  - ${ snc._editor.sizes_agree(globals()) }
  - ${ 2 <= num_antennas <= 128 }
  - ${ report_every >= 0 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.safety_margin_probe(
        mode='${mode}',
        num_antennas=${num_antennas},
        num_users=${num_users},
        psk_order=${psk_order},
        snr_db=${snr_db},
        noise_power=${noise_power},
        max_phase_deg=${max_phase_deg},
        report_every=${report_every},
        histogram_max=${histogram_max},
    )
    % if 'vector' in (antenna_ports, user_ports):
    <% measured = num_users if mode == 'received' else num_antennas %>\
    self.${id} = snc.with_vector_ports(self.${id},
        ${ f'[{measured}]' if antenna_ports == 'vector' else f'[1] * ({measured})' }
        + ${ f'[{num_users}]' if user_ports == 'vector' else [] })
    % endif
  callbacks:
    - set_snr_db(${snr_db})
    - set_noise_power(${noise_power})
    - set_max_phase_deg(${max_phase_deg})

documentation: >
  Measures how far inside its decision sector each user's symbol lands.


  Inputs: the antenna streams, or what each user received; then the symbols meant. On antenna
  streams it uses the channel that the precoder used, from its tags. Give it the true channel on
  csi to see what stale CSI costs. On received streams it finds their delay by itself.


  Messages: stats and constellation feed a Precoder Display. stats is a dict with a value per
  user. margins, in thresholds, is for a QT GUI
  Histogram Sink or Time Sink, and constellation for a QT GUI Constellation Sink. Avoid the
  histogram's Auto Scale X: it aborts when all margins are equal, as one user's can be.


  For a Function Probe: min_margin, mean_margin, violations and symbol_error_rate, each with an
  optional user number. Add in_thresholds=True to have a margin in thresholds. The error rate is
  NaN until a symbol has been judged.

file_format: 1
