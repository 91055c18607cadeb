"""Warnings of a result that was computed, but is unlikely to be the one meant."""

import warnings
from typing import Any


class _Text(str):
    """Python shows a warning once for each line that causes it, but only if its text stays the
    same. Ours hold figures, so they compare by their topic."""

    topic = ""

    def __hash__(self) -> int:
        return hash(self.topic)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, _Text) and other.topic == self.topic


def advise(topic: str, text: str) -> None:
    """Warns, unless `text` is empty. Call it from a helper of the public function, so that the
    warning points at the user's line."""
    if text:
        message = _Text(text)
        message.topic = topic
        warnings.warn(message, stacklevel=4)


def advise_all(texts: dict[str, str]) -> None:
    """Gives several warnings, by their topic. Call it from the public function itself."""
    for topic, text in texts.items():
        advise(topic, text)
