"""The GRC block files call these helpers for what they cannot say in an expression of their own.

GRC shows an assert nothing but its block's parameters, and can only quote the assert if it fails.
To word an error, or to see a neighbour, `_block_being_checked` must find the block on the call
stack. If a later GRC hides it, a block still turns red on its own faults, by the plain assert.
"""

import contextlib
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ._bank import load_bank
from ._files.loaders import as_multipath, load_channel
from ._runtime import arguments as args

_Sizes = dict[str, int]  # of antennas and users


def first_of(*choices: Callable[[], Any]) -> Any:
    """Calls the first of the `choices` whose names exist. GRC defaults use it to find a Scene."""
    for choice in choices[:-1]:
        with contextlib.suppress(NameError, AttributeError):
            return choice()
    return choices[-1]()


def unwrap_docs_if_in_grc(things: Iterable[Any]) -> None:
    """GRC's Documentation tab shows docstrings too, and would break our lines a second time."""
    if "__worker__" in sys.modules:  # the process in which GRC reads them
        for thing in things:
            text = inspect.cleandoc(thing.__doc__ or "")
            thing.__doc__ = re.sub(r"(?<!\n)\n(?!\n|[a-z_, ]+: ) *", " ", text)


def _block_being_checked() -> Any:
    frame = inspect.currentframe()
    while frame and not hasattr(frame.f_locals.get("self"), "active_sinks"):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


def require(holds: Any, message: str) -> bool:
    """Makes an assert that fails show this message."""
    if not holds and (block := _block_being_checked()):
        block.add_error_message(message)
        return True
    return bool(holds)


def _senders(port: Any, hops: int = 8) -> Iterator[Any]:
    """Lists the blocks that feed a port, also through virtual sinks and sources."""
    for connection in port.connections(enabled=True):
        block = connection.source_block
        if block.key != "virtual_source":
            yield block
        elif hops:
            name = block.params["stream_id"].value
            for other in block.parent_flowgraph.iter_enabled_blocks():
                if other.key == "virtual_sink" and other.params["stream_id"].value == name:
                    yield from _senders(other.sinks[0], hops - 1)


def _found(path: str, block: Any) -> str:
    """GRC runs a flowgraph in its file's folder, wherever the editor was started."""
    saved_as = block.parent_flowgraph.grc_file_path if block else ""
    beside = os.path.join(os.path.dirname(saved_as), path)
    return beside if os.path.exists(beside) else path


def _sizes_in(values: dict[str, Any]) -> _Sizes:
    return {"antennas": values["num_antennas"], "users": values["num_users"]}


def _sizes_of_neighbours(block: Any) -> Iterator[tuple[str, _Sizes]]:
    """GRC compares the sizes of streams, but not of what messages and tags will carry."""
    senders = [s for port in block.sinks if port.domain == "message" for s in _senders(port)]
    if block.namespace.get("mode") == "antennas" and not senders:
        senders = list(_senders(block.sinks[0]))  # This probe takes the channel from their tags.
    for sender in senders:
        values = sender.namespace
        if sender.key in ("snc_simulated_array", "snc_snc_precoder"):
            yield sender.name, _sizes_in(values)
        elif sender.key == "snc_radar_bank_source":
            from_file = values["origin"] == "file"
            scene = load_bank(_found(values["file"], block)).scene if from_file else values["scene"]
            yield sender.name, {"antennas": scene.num_antennas}


def _problems(values: dict[str, Any], channel: Any, block: Any) -> Iterator[str]:
    own = _sizes_in(values)
    others = []
    if not 1 <= own["users"] <= own["antennas"]:
        yield f"{own['antennas']} antennas can serve from 1 to as many users, not {own['users']}."
    if len(args.orders(values.get("psk_order", 4))) not in (1, own["users"]):
        yield f"Give one PSK order, or one for each of the {own['users']} users."
    # A file may be written later, and a bad parameter has an error of its own.
    with contextlib.suppress(OSError):
        if args.is_path(channel):
            channel = load_channel(_found(channel, block), **values.get("channel_options", {}))
        if channel is not None:
            is_flat = isinstance(channel, np.ndarray | list | tuple)
            matrix = np.atleast_2d(channel) if is_flat else as_multipath(channel).gains[0]
            *snapshots, users, antennas = matrix.shape
            others.append(("the channel", {"antennas": antennas, "users": users}))
            if snapshots and "coherence" not in values:
                yield "The channel must be one (users, antennas) matrix, not several snapshots."
    with contextlib.suppress(OSError, ValueError, AttributeError):
        others += _sizes_of_neighbours(block)
    for name, sizes in others:
        for what in sorted(what for what, size in sizes.items() if size != own[what]):
            yield f"This block has {own[what]} {what}, but {name} has {sizes[what]}."


def sizes_agree(values: dict[str, Any], channel: Any = None) -> bool:
    """Checks a block's parameters against its channel, which may be a file, and its neighbours."""
    try:
        problems = list(_problems(values, channel, _block_being_checked()))
    except ValueError as error:
        problems = [str(error)]
    except (KeyError, TypeError):
        return True
    return all([require(False, problem) for problem in problems])  # noqa: C419
