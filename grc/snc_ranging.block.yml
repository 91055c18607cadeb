id: snc_ranging
label: Ranging
category: '[Radar and PSK (snc)]/Simulation'
flags: [show_id, python]

parameters:
  - id: sample_rate
    label: Sample rate
    dtype: real
    default: 20e6
  - id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 2.4e9
  - id: range_m
    label: Ranges (m)
    dtype: raw
    default: '30'
  - id: speed_mps
    label: Speeds away (m/s)
    dtype: raw
    default: '1.2'
  - id: rcs_m2
    label: Cross-sections (m^2)
    dtype: raw
    default: '1'
  - id: kind
    label: Kinds
    dtype: raw
    default: "'point'"
  - id: power_dbm
    label: Power (dBm)
    dtype: real
    default: '0'
    hide: part
  - id: leakage_db
    label: Leakage (dB over noise)
    dtype: raw
    default: '45'
    hide: part
  - id: phase_noise_deg
    label: Phase noise (deg RMS)
    dtype: real
    default: '0'
    hide: part
  - id: chain_phase_noise_deg
    label: Each chain's phase noise (deg RMS)
    dtype: real
    default: '0'
    hide: part
  - id: turn_seconds
    label: Turn round every (s)
    dtype: real
    default: '0'
    hide: part
  - id: delay
    label: Radio's delay (samples)
    dtype: real
    default: '50'
    hide: part
  - id: receive_positions
    label: Receive positions
    dtype: raw
    default: None
    hide: part
  - id: room
    label: Room's corners
    dtype: raw
    default: None
    hide: part
  - id: routes
    label: Routes
    dtype: raw
    default: None
    hide: part

value: ${ snc.Ranging(sample_rate=sample_rate, frequency=frequency, range_m=range_m,
  speed_mps=speed_mps, rcs_m2=rcs_m2, power_dbm=power_dbm, leakage_db=leakage_db,
  phase_noise_deg=phase_noise_deg, turn_seconds=turn_seconds, delay=delay,
  receive_positions=receive_positions, kind=kind, chain_phase_noise_deg=chain_phase_noise_deg,
  room=room, routes=routes) }

templates:
  imports: from gnuradio import snc
  var_make: self.${id} = ${id} = snc.Ranging(sample_rate=${sample_rate}, frequency=${frequency},
    range_m=${range_m}, speed_mps=${speed_mps}, rcs_m2=${rcs_m2}, power_dbm=${power_dbm},
    leakage_db=${leakage_db}, phase_noise_deg=${phase_noise_deg}, turn_seconds=${turn_seconds},
    delay=${delay}, receive_positions=${receive_positions}, kind=${kind},
    chain_phase_noise_deg=${chain_phase_noise_deg}, room=${room}, routes=${routes})

documentation: >
  A variable that gives a Simulated Echo range, speed, leakage and phase noise.


  Ranges and cross-sections take one value, or one for each of the scene's targets and then for
  each clutter angle. Speeds take one value, or one for each target. With cross-sections of None,
  echoes have the scene's levels at any range.


  A target's kind is 'point', 'person' or 'rotor'; give one, or a list with one for each target.
  The first phase noise is common to all chains, and the second is each chain's own.


  The room's corners are as for the Radar. Routes are a list with one for each target: None, or
  waypoints such as [(0, -2, 3), (3, -2, 6)], each as seconds, metres along and metres ahead.

file_format: 1
