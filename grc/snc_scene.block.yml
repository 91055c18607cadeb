id: snc_scene
label: Radar Scene
category: '[Radar and PSK (snc)]/Core'
flags: [show_id, python]

parameters:
  - id: num_antennas
    label: Antennas
    dtype: int
    default: '10'
  - id: targets_deg
    label: Targets (deg)
    dtype: real_vector
    default: '[-40, 0, 40]'
  - id: metric
    label: Metric
    dtype: enum
    default: beampattern
    options: [beampattern, sinr, crlb]
    option_labels: [Beampattern, Worst SINR, Angle CRLB]
  - id: beam_width_deg
    label: Beam width (deg)
    dtype: real
    default: '10'
    hide: ${ 'all' if (metric != 'beampattern' or desired_pattern) and beam_width_deg == 10 else 'part' }
  - id: target_snr_db
    label: Target SNR (dB)
    dtype: raw
    default: '10'
    hide: ${ 'all' if metric == 'beampattern' and str(target_snr_db) == '10' else 'part' }
  - id: target_phase_deg
    label: Target phases (deg)
    dtype: raw
    default: "'random'"
    options: ["'random'", '0']
    option_labels: [Random, In phase]
    hide: ${ 'all' if metric != 'crlb' and str(target_phase_deg) == 'random' else 'part' }
  - id: clutter_deg
    label: Clutter (deg)
    dtype: raw
    default: '[]'
    hide: ${ 'all' if metric != 'sinr' and str(clutter_deg) == '[]' else 'part' }
  - id: clutter_snr_db
    label: Clutter SNR (dB)
    dtype: raw
    default: '30'
    hide: ${ 'all' if str(clutter_deg) == '[]' else 'part' }
  - id: null_deg
    label: Nulls (deg)
    dtype: raw
    default: '[]'
    hide: ${ 'part' if str(null_deg) == '[]' else 'none' }
  - id: null_db
    label: Null level (dB)
    dtype: raw
    default: '-30'
    hide: ${ 'all' if str(null_deg) == '[]' and str(null_db) == '-30' else 'none' }
  - id: frame_length
    label: Frame length
    dtype: int
    default: '1'
    hide: ${ 'all' if metric == 'beampattern' and frame_length == 1 else 'part' }
  - id: desired_pattern
    label: Pattern file
    dtype: file_open
    default: ''
    hide: ${ 'all' if metric != 'beampattern' and not desired_pattern else 'part' }
  - id: pattern_options
    label: Pattern file options
    dtype: raw
    default: '{}'
    hide: ${ 'part' if desired_pattern else 'all' }
  - id: spacing
    label: Spacing (wavelengths)
    category: Array
    dtype: real
    default: '0.5'
    hide: ${ 'all' if (positions is not None or steering_table) and spacing == 0.5 else 'part' }
  - id: positions
    label: Positions (wavelengths)
    category: Array
    dtype: raw
    default: None
    hide: ${ 'all' if steering_table and positions is None else 'part' }
  - id: element_gains
    label: Element gains
    category: Array
    dtype: raw
    default: None
    hide: part
  - id: steering_table
    label: Steering table file
    category: Array
    dtype: file_open
    default: ''
    hide: part
  - id: table_options
    label: Table file options
    category: Array
    dtype: raw
    default: '{}'
    hide: ${ 'part' if steering_table else 'all' }
  - id: steering_angles_deg
    label: Table angles (deg)
    category: Array
    dtype: raw
    default: None
    hide: ${ 'all' if not steering_table and steering_angles_deg is None else 'part' }

value: ${ snc.Scene(num_antennas, targets_deg, metric, beam_width_deg,
  target_snr_db, clutter_deg, clutter_snr_db, frame_length,
  snc.load_pattern(desired_pattern, **pattern_options) if desired_pattern else None,
  spacing, positions, element_gains,
  snc.load_steering_table(steering_table, **table_options) if steering_table else None,
  steering_angles_deg, null_deg, null_db, target_phase_deg) }

asserts:
  - ${ 2 <= num_antennas <= 128 }
  - ${ frame_length >= 1 }

templates:
  imports: from gnuradio import snc
  var_make: self.${id} = ${id} = snc.Scene(${num_antennas}, ${targets_deg}, '${metric}', ${beam_width_deg},
      ${target_snr_db}, ${clutter_deg}, ${clutter_snr_db}, ${frame_length},
      snc.load_pattern(${desired_pattern}, **${pattern_options}) if ${desired_pattern} else None,
      ${spacing}, ${positions}, ${element_gains},
      snc.load_steering_table(${steering_table}, **${table_options}) if ${steering_table} else None,
      ${steering_angles_deg}, ${null_deg}, ${null_db}, ${target_phase_deg})
  callbacks:
    - self.set_${id}(snc.Scene(${num_antennas}, ${targets_deg}, '${metric}', ${beam_width_deg},
      ${target_snr_db}, ${clutter_deg}, ${clutter_snr_db}, ${frame_length},
      snc.load_pattern(${desired_pattern}, **${pattern_options}) if ${desired_pattern} else None,
      ${spacing}, ${positions}, ${element_gains},
      snc.load_steering_table(${steering_table}, **${table_options}) if ${steering_table} else None,
      ${steering_angles_deg}, ${null_deg}, ${null_db}, ${target_phase_deg}))

documentation: >
  A variable that describes the array and what the radar wants. Angles are degrees from broadside.


  Beampattern: match a pattern that is 1 within half the beam width of each target, or the one in
  the pattern file. Worst SINR: maximise the weakest target's SINR against the others and the
  clutter. Angle CRLB: minimise the bound on the angle errors, as a mean over the targets' phases
  unless you give those. The last two are taken over a
  frame. Levels take one value, or one for each angle.


  Toward each null, the gain stays below the null level in every slot, also after precoding,
  unless the users' margins leave no room.


  Positions, (N,) or (N, 2), replace the spacing. A steering table replaces the geometry. File
  options settle an ambiguous file, such as dict(variable='A', axes='NA') or
  dict(angle_unit='deg', db=True).

file_format: 1
