"""Scenes, banks, calibrations and multipath channels, as messages."""

import dataclasses
import math
from typing import Any

import numpy as np

import pmt

from .._bank import Bank, frames_of, stand_in_of
from .._calibration import RECEIVE, TRANSMIT, Calibration, measured_fields
from .._multipath import Multipath
from .._runtime import arguments as args
from .._scene import Scene, fields_of
from .extension import native_blocks
from .messages import Fields, make_dict


def message_of(fields: dict[str, Any]) -> Any:
    """Returns some of a scene's fields, for a `scene` port. An empty list clears a field."""
    return make_dict(**{name: () if value is None else value for name, value in fields.items()})


def scene_in(message: Any) -> Scene:
    """Reads back what `Scene.to_message` wrote."""
    fields = Fields("scene", message)
    count = fields.count("num_antennas")
    values: dict[str, Any] = {"metric": pmt.symbol_to_string(fields.raw("metric"))}
    for field in dataclasses.fields(Scene):
        if field.name == "steering_table":
            table = fields.complexes(field.name)
            values[field.name] = table.reshape(-1, count) if table.size else None
        elif field.name != "metric" and field.name in fields:
            numbers = fields.reals(field.name)
            if field.name == "positions" and numbers.size > count:
                numbers = numbers.reshape(count, 2)
            if field.default is not None or numbers.size:
                values[field.name] = numbers[0] if field.type in (int, float) else numbers
    return Scene(**values)


def message_of_bank(bank: Bank) -> Any:
    about = make_dict()
    if own := bank.stand_in:
        about = make_dict(costs=own.costs, cost_offset=float(own.offset), curvatures=own.curvatures)
    scene = native_blocks.normal_scene(message_of(fields_of(bank.scene)))
    about = pmt.dict_add(about, pmt.intern("scene"), scene)
    return pmt.cons(about, native_blocks.make_vector(bank.waveforms))


def bank_in(message: Any) -> Bank:
    native_blocks.require_well_formed(message)
    about = Fields.of_pdu("a bank", message)
    scene = scene_in(about.raw("scene"))
    waveforms = frames_of(scene, native_blocks.read_complexes("waveforms", pmt.cdr(message)))
    return Bank(scene, waveforms, stand_in_of(scene, about.reals))


def message_of_calibration(calibration: Calibration) -> Any:
    return make_dict(**measured_fields(calibration))


def calibration_in(message: Any) -> Calibration:
    fields = Fields("a calibration", message)
    given = [name for name in TRANSMIT + RECEIVE if name in fields or name == "phases_deg"]
    rate = fields.real("symbol_rate") if "symbol_rate" in fields else None
    return Calibration(**{name: fields.reals(name) for name in given}, symbol_rate=rate)


def message_of_paths(channel: Multipath, **fields: Any) -> Any:
    """Returns a PDU of the gains, with these numbers in its metadata. None is left out."""
    numbers = {name: args.reals(name, value) for name, value in fields.items() if value is not None}
    about = make_dict(delays=channel.delays, shape=channel.gains.shape[1:], **numbers)
    return pmt.cons(about, native_blocks.make_vector(channel.gains))


def paths_in(message: Any, num_users: int, num_antennas: int) -> Multipath:
    fields = Fields.of_pdu("csi", message)
    delays = fields.reals("delays") if "delays" in fields else np.zeros(1)
    shape = (len(delays), num_users, num_antennas)
    if "shape" in fields and (given := tuple(fields.reals("shape").astype(int))) != shape[1:]:
        raise ValueError(f"channel has shape {given}, but needs {shape[1:]}: users by antennas")
    return Multipath(fields.complexes("data", math.prod(shape)).reshape(shape), delays)
