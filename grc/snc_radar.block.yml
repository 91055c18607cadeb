id: snc_radar
label: Radar
category: '[Radar and PSK (snc)]/Radar'
flags: [show_id, python]

parameters:
  - id: scene
    label: Scene
    dtype: raw
    default: &scene >-
      snc.first_of(lambda: scene, lambda: snc_scene_0)
    options: [*scene]
    option_labels: ['The one on the canvas']
  - id: sample_rate
    label: Sample rate
    dtype: real
    default: 20e6
  - id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 2.4e9
  - id: max_range_m
    label: Range (m)
    dtype: real
    default: '300'
  - id: room
    label: Room's corners
    dtype: raw
    default: None
    hide: part
  - id: receive_positions
    label: Receive positions
    dtype: raw
    default: None
    hide: part
  - id: false_alarms
    label: False alarms a look
    dtype: real
    default: '0.01'
  - id: show_still
    label: Show still objects
    dtype: bool
    default: 'False'
    hide: part
  - id: calibration
    label: Calibration
    dtype: raw
    default: None
    hide: part
  - id: samples_per_symbol
    label: Samples per symbol
    dtype: int
    default: '4'
    hide: part
  - id: full_scale
    label: Full scale
    dtype: raw
    default: None
    hide: part

value: ${ snc.Radar(scene=scene, sample_rate=sample_rate, frequency=frequency,
  max_range_m=max_range_m, receive_positions=receive_positions, false_alarms=false_alarms,
  show_still=show_still, calibration=calibration, samples_per_symbol=samples_per_symbol,
  full_scale=full_scale, room=room) }

templates:
  imports: from gnuradio import snc
  var_make: self.${id} = ${id} = snc.Radar(scene=${scene}, sample_rate=${sample_rate},
    frequency=${frequency}, max_range_m=${max_range_m}, receive_positions=${receive_positions},
    false_alarms=${false_alarms}, show_still=${show_still}, calibration=${calibration},
    samples_per_symbol=${samples_per_symbol}, full_scale=${full_scale}, room=${room})

documentation: >
  A variable with the radar's settings, for a Radar Tracker. It is read once, at start.


  Receive positions are in wavelengths, one for each receive channel; None means the transmit
  array's. Let the range cover the strong still objects, since those beyond it are not cancelled.
  The calibration is a file's name in quotes, or None. Set the full scale to 1 on a USRP, so that
  clipped bursts are left out.


  The room's corners go round it, in metres along the array and ahead of it, such as
  [(-4, 0), (-4, 10), (3.5, 10), (3.5, 0)]. Nothing outside is then listed.

file_format: 1
