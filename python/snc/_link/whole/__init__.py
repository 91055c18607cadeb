"""What the adaptive link does differently when it precodes whole bursts.

That is under a `max_delay`, or the pulse "compact". The scheduler, the rate policy, the packets
and their retransmission stay the same. In the order in which a burst meets them:

    delay_grid    the paths on which a user's channel is reported
    layout        where everything stands in a burst
    waveform      the parts of it that every receiver knows
    planner       predicts the paths, for the rate policy
    precoder      solves the payload between those parts
    sounder       estimates the paths from a known waveform
    header        reads the header through them
    pilots        follows the payload's phase
    demodulator   times the burst, and joins those three

`spread_meter` tells a receiver of any format which `max_delay` its room needs.
"""
