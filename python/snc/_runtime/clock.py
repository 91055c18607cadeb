"""Runs are dated by the host's clock, in UTC."""

import datetime
import math
import time


def utc(when: float | None = None) -> str:
    """Writes Unix seconds, by default those of now, as RFC 3339 and SigMF have them."""
    moment = datetime.datetime.fromtimestamp(
        time.time() if when is None else when, datetime.timezone.utc
    )
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def stamped(status: str) -> str:
    return f"{time.strftime('%H:%M:%S', time.gmtime())} UTC  {status}"


class Dater:
    """Dates a radio's times. Samples only ever come late, so the promptest gives the offset."""

    def __init__(self) -> None:
        self._offset = math.inf
        self._latest = -math.inf

    def note(self, seconds: float, arrived: float) -> None:
        """The sample of this time had come by the Unix time `arrived`."""
        was_set_again = seconds < self._latest
        self._offset = min(math.inf if was_set_again else self._offset, arrived - seconds)
        self._latest = seconds

    def utc(self, seconds: float) -> str:
        return utc(seconds + self._offset)
