"""Where the link listens and sends unless it is told otherwise: on this host alone."""

LOOPBACK = "127.0.0.1"
ENDPOINT = "tcp://127.0.0.1:5710"
