"""Reception of bursts that were precoded whole, for multipath or a compact pulse.

The `sounder` estimates the paths, `header` reads the header through them, and `pilots` follows the
payload's phase. The `demodulator` times the burst, and calls those three.
"""
