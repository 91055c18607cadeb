"""The first release's link, coding "none", sends plain PSK at a fixed threshold.

It stays because programs and recordings use it. New work belongs in the adaptive link, with which
it shares the preamble, the header, the sounding's timing and the retransmission.
"""
