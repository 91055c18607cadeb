"""A block that sends a user's datagrams on to an application."""

import socket
from typing import Any

from ..._flowgraph.messages import Fields
from ..._flowgraph.python_block import PythonBlock
from ..._runtime import arguments as args
from ..addresses import LOOPBACK


class datagram_sink(PythonBlock):
    """Sends each PDU of bytes on port `pdus` to a UDP `port` on `host`, and never anywhere else.

    The stock Socket PDU client listens on every interface, and sends to whoever last wrote to it.
    """

    def __init__(self, port: int, host: str = LOOPBACK) -> None:
        number = args.whole("a UDP port", port, 1, 65535)
        try:
            self._family, *_, self._address = socket.getaddrinfo(
                args.text("host", host), number, type=socket.SOCK_DGRAM
            )[0]
        except (OSError, UnicodeError) as error:
            raise ValueError(f"cannot send to UDP port {number} on {host!r}: {error}") from None
        super().__init__()
        self._sent = 0
        self._listen("pdus", self._send)

    def stats(self) -> dict[str, int]:
        """Counts the datagrams that were sent, and the refused messages."""
        return {"datagrams": self._sent, "refused_messages": self._refused}

    def _prepare(self) -> None:
        self._socket = self._on_stop.enter_context(socket.socket(self._family, socket.SOCK_DGRAM))
        self._socket.connect(self._address)  # so that it takes nothing from anyone else

    def _send(self, message: Any) -> None:
        data = Fields.of_pdu("a datagram", message).octets("data")
        # An earlier datagram that found nobody listening would make this one fail.
        self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        try:
            self._socket.send(data)
        except OSError as error:  # The network may come back.
            raise ValueError(str(error)) from None
        self._sent += 1
