"""A radar run as SigMF: N sent channels and then R received, with a capture for each burst."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._calibration import Calibration, measured_fields
from .._files import sigmf
from .._files.safety import reading
from .._runtime import arguments as args
from .._scene import Scene
from .pairing import LookSamples
from .radar import Radar

_VERSION = 1
_ARRAY = ("num_antennas", "spacing", "positions", "element_gains", "steering_angles_deg")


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
    """`processing` is the `Pipeline`'s other arguments. The files appear at `close`."""

    def __init__(self, name: args.FilePath, radar: Radar, **processing: Any) -> None:
        settings = radar.settings()
        scene, calibration = settings.pop("scene"), settings.pop("calibration")
        channels, self._frequency = scene.num_antennas + radar.num_receivers, settings["frequency"]
        about = f"{scene.num_antennas} channels as sent, and then {radar.num_receivers} of echoes"
        self._files = contextlib.ExitStack()
        self._writer = self._files.enter_context(
            sigmf.recording(name, channels, settings["sample_rate"], about)
        )
        self._writer.fields |= {
            "core:extensions": [{"name": "snc", "version": "1.0.0", "optional": True}],
            "snc:version": _VERSION,
            "snc:array": _array_of(scene),
            "snc:radar": settings,
            "snc:calibration": _plain(calibration),
            "snc:processing": processing,
        }

    def add(self, samples: LookSamples, calibration: Calibration | None = None) -> None:
        """`calibration` is one that has come from outside since the last look."""
        seconds, interval, slots, sent, echoes = samples
        bursts, window, _ = echoes.shape
        padded = np.pad(sent, ((0, 0), (0, window - sent.shape[1]), (0, 0)))
        first = self._writer.samples
        self._writer.write(np.concatenate([padded, echoes], axis=2).reshape(bursts * window, -1))
        captures = [
            {"core:sample_start": first + k * window, "core:frequency": self._frequency}
            | {"snc:slot": slot}
            for k, slot in enumerate(slots.tolist())
        ]
        captures[0]["snc:look"] = {
            "seconds": seconds,
            "interval": interval,
            "burst_length": sent.shape[1],
            "window_length": window,
            "calibration": _plain(calibration),
        }
        self._writer.captures += captures

    def close(self) -> None:
        self._files.close()


class Recording:
    """A damaged or newer one is a ValueError that names it."""

    def __init__(self, name: args.FilePath) -> None:
        document = sigmf.read_metadata(name)
        fields, self._captures = document["global"], document["captures"]
        self._meta = f"{sigmf.stem_of(name)}.sigmf-meta"
        with reading(self._meta):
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
            self.equal_chains = bool(fields["snc:processing"]["equal_chains"])
        self._samples = sigmf.read_samples(name, fields)

    def looks(self) -> Iterator[tuple[LookSamples, Calibration | None]]:
        antennas = self.radar.settings()["scene"].num_antennas
        for first, end in itertools.pairwise([*self._starts, len(self._captures)]):
            with reading(self._meta):
                captures, about = self._captures[first:end], self._captures[first]["snc:look"]
                window = args.whole("window_length", about["window_length"], 1)
                length = args.whole("burst_length", about["burst_length"], 1, window)
                starts = [args.whole("a start", c["core:sample_start"], 0, 2**62) for c in captures]
                if max(starts) + window > len(self._samples):
                    raise ValueError("it lists more samples than the data file holds")
                both = np.array([self._samples[start : start + window].T for start in starts])
                both = both.transpose(0, 2, 1)
                samples = LookSamples(
                    args.real("seconds", about["seconds"]),
                    args.real("interval", about["interval"]),
                    np.array([args.whole("a slot", each["snc:slot"]) for each in captures]),
                    both[:, :length, :antennas],
                    both[..., antennas:],
                )
                calibration = Calibration(**about["calibration"]) if about["calibration"] else None
            yield samples, calibration
