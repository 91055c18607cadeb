"""A radar run is stored as SigMF: N sent channels, then R received and a capture for each burst."""

import contextlib
import itertools
import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._calibration import Calibration, measured_fields
from .._files.safety import ANY_SIZE, reading
from .._files.sigmf_reader import Dataset
from .._files.sigmf_writer import Writer
from .._runtime import arguments as args
from .._runtime.clock import Dater
from .._scene import Scene
from .pairing import LookSamples, Pair, Pairer
from .radar import Radar

_VERSION = 1
_ARRAY = ("num_antennas", "spacing", "positions", "element_gains", "steering_angles_deg")


class Look(NamedTuple):
    samples: LookSamples
    calibration: Calibration | None  # one that came from outside just before it


def _plain(calibration: Calibration | None) -> dict[str, Any] | None:
    return measured_fields(calibration) if calibration else None


def _array_of(scene: Scene) -> dict[str, Any]:
    table = np.array(scene.steering_table or [], complex)
    return {name: getattr(scene, name) for name in _ARRAY} | {"table": table.view(float).tolist()}


def _scene_of(array: dict[str, Any]) -> Scene:
    table = args.array("table", array["table"], float).view(complex)
    return Scene(
        **{name: array[name] for name in _ARRAY},
        targets_deg=(array["steering_angles_deg"] or [0])[:1],  # Any that the array covers will do.
        steering_table=table if table.size else None,
    )


class Recorder:
    """`processing` is the `Pipeline`'s other arguments. The files appear with the first look."""

    def __init__(self, name: args.FilePath, radar: Radar, **processing: Any) -> None:
        settings = radar.settings()
        scene = settings.pop("scene")
        calibration = settings.pop("calibration")
        channels = scene.num_antennas + radar.num_receivers
        self._frequency = settings["frequency"]
        about = f"{scene.num_antennas} channels as sent, and then {radar.num_receivers} of echoes"
        fields = {
            "core:extensions": [{"name": "snc", "version": "1.0.0", "optional": True}],
            "snc:version": _VERSION,
            "snc:array": _array_of(scene),
            "snc:radar": settings,
            "snc:calibration": _plain(calibration),
            "snc:processing": processing,
        }
        self._writer = Writer(name, channels, settings["sample_rate"], about, fields)
        self._rate = settings["sample_rate"]
        self._dater = Dater()

    def add(self, samples: LookSamples, calibration: Calibration | None = None) -> None:
        """`calibration` is one that has come from outside since the last look."""
        seconds, interval, slots, sent, echoes = samples
        bursts, window, _ = echoes.shape
        padded = np.pad(sent, ((0, 0), (0, window - sent.shape[1]), (0, 0)))
        first = self._writer.samples
        self._dater.note(seconds + slots[-1] * interval + window / self._rate, time.time())
        captures = [
            {
                "core:sample_start": first + k * window,
                "core:global_index": round((seconds + slot * interval) * self._rate),
                "core:datetime": self._dater.utc(seconds + slot * interval),
                "core:frequency": self._frequency,
                "snc:slot": slot,
            }
            for k, slot in enumerate(slots.tolist())
        ]
        captures[0]["snc:look"] = {
            "seconds": seconds,
            "interval": interval,
            "burst_length": sent.shape[1],
            "window_length": window,
            "calibration": _plain(calibration),
        }
        both = np.concatenate([padded, echoes], axis=2).reshape(bursts * window, -1)
        self._writer.write(both, captures)
        self._writer.publish()

    def close(self) -> None:
        with contextlib.closing(self._writer):
            self._writer.finish()


class Recording:
    """Opens a recording. A damaged or newer one is a ValueError that names it."""

    def __init__(self, name: args.FilePath) -> None:
        dataset = Dataset(name)
        fields = dataset.fields
        self._captures = dataset.captures
        self._path = dataset.path
        self._was_cut_off = "core:sha512" not in fields
        with reading(self._path, ANY_SIZE):
            if "snc:radar" not in fields:
                raise ValueError("it is not a recording of a gr-snc radar")
            if fields["snc:version"] not in range(1, _VERSION + 1):
                raise ValueError(
                    f"it has recording format version {fields['snc:version']}, and this gr-snc "
                    f"reads up to version {_VERSION}; a newer file needs a newer gr-snc"
                )
            self._starts = [k for k, each in enumerate(self._captures) if "snc:look" in each]
            if not self._starts:
                raise ValueError("it holds no look")
            stored = fields["snc:calibration"]
            self.radar = Radar(
                _scene_of(fields["snc:array"]),
                calibration=Calibration(**stored) if stored else None,
                **fields["snc:radar"],
            )
            self.reference = fields["snc:processing"]["reference"]
            self.interval = args.real(
                "interval", self._captures[self._starts[0]]["snc:look"]["interval"]
            )
            self.equal_chains = bool(fields["snc:processing"]["equal_chains"])
        self._samples = dataset.samples()

    def looks(self) -> Iterator[Look]:
        antennas = self.radar.settings()["scene"].num_antennas
        for first, end in itertools.pairwise([*self._starts, len(self._captures)]):
            with reading(self._path, ANY_SIZE):
                captures = self._captures[first:end]
                about = self._captures[first]["snc:look"]
                window = args.whole("window_length", about["window_length"], 1)
                length = args.whole("burst_length", about["burst_length"], 1, window)
                starts = [args.whole("a start", c["core:sample_start"], 0, 2**62) for c in captures]
                if max(starts) + window > self._samples.length:
                    if not (self._was_cut_off and first):
                        raise ValueError("it lists more samples than the data file holds")
                    # After a crash of the machine, the metadata may be ahead of the data.
                    warnings.warn(f"{self._path}: its last looks are missing", stacklevel=1)
                    return
                both = np.array([self._samples.read(start, window).T for start in starts])
                both = both.transpose(0, 2, 1)
                samples = LookSamples(
                    args.real("seconds", about["seconds"]),
                    args.real("interval", about["interval"]),
                    np.array([args.whole("a slot", each["snc:slot"]) for each in captures]),
                    both[:, :length, :antennas],
                    both[..., antennas:],
                )
                calibration = Calibration(**about["calibration"]) if about["calibration"] else None
            yield Look(samples, calibration)


def regrouped(looks: Iterator[Look], bursts: int, sample_rate: float) -> Iterator[Look]:
    """Returns the same bursts, in looks of another length."""
    pairer = Pairer(sample_rate, bursts, tail=0)
    pending: Calibration | None = None
    for look in itertools.chain(looks, [None]):
        if look:
            (seconds, interval, slots, sent, echoes), calibration = look
            pending = calibration or pending
            for slot, burst, window in zip(slots, sent, echoes, strict=True):
                pairer.add_pair(Pair(seconds + slot * interval, burst.T, window.T), interval)
        else:
            pairer.finish()
        while pairer.looks:
            yield Look(pairer.looks.popleft().samples(), pending)
            pending = None
