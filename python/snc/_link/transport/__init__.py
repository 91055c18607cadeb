"""The transport gets each user's data across whole and in order, however many packets are lost.

Data waits in an `outbox`, travels in `packets` under a `crc`, and is delivered to an `inbox`.
`retransmission` keeps track of it at both ends.
"""
