id: snc_impairments
label: Impairments
category: '[Radar and PSK (snc)]/Simulation'
flags: [show_id, python]

parameters:
  - id: chain_phase_deg
    label: Chain phase (deg)
    dtype: real
    default: '180'
  - id: chain_gain_db
    label: Chain gain (dB)
    dtype: real
    default: '0.5'
    hide: part
  - id: chain_delay
    label: Chain delay (symbols)
    dtype: real
    default: '0.1'
    hide: part
  - id: saturation
    label: Amplifier limit
    dtype: real
    default: '0'
    hide: part
  - id: frequency_offset
    label: Frequency offset
    dtype: real
    default: '0.01'
  - id: timing_offset
    label: Timing offset (symbols)
    dtype: real
    default: '20'
    hide: part
  - id: clock_ppm
    label: Clock offset (ppm)
    dtype: real
    default: '20'
    hide: part
  - id: phase_noise
    label: Phase noise (rad)
    dtype: real
    default: '0.001'
    hide: part
  - id: doppler
    label: Doppler
    dtype: real
    default: '0'
  - id: delay_spread
    label: Delay spread
    dtype: real
    default: '0'
    hide: ${ 'none' if delay_spread else 'part' }
  - id: notch
    label: DC notch
    dtype: real
    default: '0'
    hide: ${ 'none' if notch else 'part' }
  - id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

value: ${ snc.Impairments(chain_phase_deg, chain_gain_db, chain_delay, saturation, frequency_offset,
  timing_offset, clock_ppm, phase_noise, doppler, seed, delay_spread, notch) }

asserts:
  - ${ 0 <= chain_phase_deg <= 180 }
  - ${ 0 <= chain_delay <= 0.45 }

templates:
  imports: from gnuradio import snc
  var_make: self.${id} = ${id} = snc.Impairments(${chain_phase_deg}, ${chain_gain_db}, ${chain_delay},
    ${saturation}, ${frequency_offset}, ${timing_offset}, ${clock_ppm}, ${phase_noise}, ${doppler},
    ${seed}, ${delay_spread}, ${notch})
  callbacks:
    - self.set_${id}(snc.Impairments(${chain_phase_deg}, ${chain_gain_db}, ${chain_delay}, ${saturation},
      ${frequency_offset}, ${timing_offset}, ${clock_ppm}, ${phase_noise}, ${doppler}, ${seed}, ${delay_spread}, ${notch}))

documentation: >
  A variable for the Simulated Array and Simulated Echo: the limits within which each transmit
  chain's and each user's faults are drawn. Times are in symbols, frequencies in cycles per
  symbol, and phase noise is per symbol. Zero turns a fault off. Blocks that share the variable
  simulate the same transmitter.

file_format: 1
