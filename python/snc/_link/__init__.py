"""The link carries each user's bytes over the air, in bursts. Its folders follow the data.

transport         cuts a user's data into packets, sends lost ones again, and joins them up
transmit          decides what each burst carries, and has it precoded, framed and shaped
air               defines a burst: all that the two ends must agree on
receive           finds and demodulates bursts, and reports on the channel
"""
