"""A user's receiver turns samples into data, and into reports for the transmitter.

The `receiver` block gives its samples to the `burst_finder`, which looks for preambles and hands
each burst to a demodulator. `input_monitor` and `spread_meter` explain why nothing is decoded.
"""
