"""What the GRC block files need and cannot say in an expression of their own."""

import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ._bank import load_bank
from ._files.loaders import as_multipath, load_channel
from ._runtime import arguments as args


def first_of(*choices: Callable[[], Any]) -> Any:
    """Returns the first choice whose names exist. GRC defaults use it to find a Scene on the
    canvas."""
    for choice in choices[:-1]:
        try:
            return choice()
        except (NameError, AttributeError):
            continue
    return choices[-1]()


def are_orders(psk_order: Any, users: int) -> bool:
    """Says whether this is one PSK order, or one for each user."""
    return len(args.orders(psk_order)) in (1, users)


def unwrap_docs_if_in_grc(things: Iterable[Any]) -> None:
    """GRC's Documentation tab shows docstrings too, and would break our lines a second time."""
    if "__worker__" in sys.modules:  # the process in which GRC reads them
        for thing in things:
            text = inspect.cleandoc(thing.__doc__ or "")
            thing.__doc__ = re.sub(r"(?<!\n)\n(?!\n|[a-z_, ]+: ) *", " ", text)


def _block_being_checked() -> Any:
    """GRC shows an assert nothing but its block's parameters, so look for the caller."""
    frame = inspect.currentframe()
    while frame and not hasattr(frame.f_locals.get("self"), "active_sinks"):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


def _senders(port: Any, hops: int = 8) -> Iterator[Any]:
    """Returns the blocks whose messages reach a port, also through virtual sinks and sources."""
    for connection in port.connections(enabled=True):
        block = connection.source_block
        if block.key != "virtual_source":
            yield block
        elif hops:
            name = block.params["stream_id"].value
            for other in block.parent_flowgraph.iter_enabled_blocks():
                if other.key == "virtual_sink" and other.params["stream_id"].value == name:
                    yield from _senders(other.sinks[0], hops - 1)


def _sizes_sent(block: Any) -> dict[str, int]:
    values = block.namespace
    if block.key == "snc_simulated_array":
        return {"antennas": values["num_antennas"], "users": values["num_users"]}
    if block.key == "snc_radar_bank_source":
        scene = load_bank(values["file"]).scene if values["origin"] == "file" else values["scene"]
        return {"antennas": scene.num_antennas}
    return {}


def _disagreements(block: Any) -> Iterator[str]:
    values = block.namespace
    own = {"antennas": values["num_antennas"], "users": values["num_users"]}
    given = {
        sender.name: _sizes_sent(sender)
        for port in block.sinks
        if port.domain == "message"
        for sender in _senders(port)
    }
    channel = values["channel"] if values.get("channel_from") == "value" else None
    if values.get("channel_from") == "file":
        channel = load_channel(values["channel_file"], **values["channel_options"])
    if block.key == "snc_burst_precoder" and values["channel"] is not None:
        channel = as_multipath(values["channel"]).gains[0]
    if channel is not None:
        *snapshots, users, antennas = np.atleast_2d(channel).shape
        given["the channel"] = {"antennas": antennas, "users": users}
        if snapshots:
            yield "The channel must be one (users, antennas) matrix, not several snapshots."
    for name, sizes in given.items():
        for what, size in sizes.items():
            if size != own[what]:
                yield f"This block has {own[what]} {what}, but {name} has {size}."


def mark_sizes_that_disagree() -> bool:
    """For an assert. GRC compares the sizes of streams, but not of what messages will carry."""
    try:
        block = _block_being_checked()
        for message in _disagreements(block):
            block.add_error_message(message)
    except (OSError, ValueError, AttributeError, KeyError, TypeError):
        pass  # A file may not be there yet, and a bad parameter has an error of its own.
    return True
