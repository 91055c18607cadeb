"""Banks of radar-only waveforms: designing, saving and loading them."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import pmt

from ._files import archive
from ._runtime import arguments as args
from ._runtime.extension import native
from ._runtime.messages import Fields
from ._scene import Scene

_FORMAT = archive.Format("bank", version=1)


class Bank:
    """Waveforms that are optimal for a scene's radar.

    waveforms: (entries, frame_length, N), unit modulus, best first.
    costs: (entries,), as `Scene.cost` gives them.
    """

    def __init__(self, scene: Scene, waveforms: Any) -> None:
        self._scene: Scene = args.instance("scene", scene, Scene)
        given = args.array("waveforms", waveforms)
        shape = (scene.frame_length, scene.num_antennas)
        if given.shape[1:] != shape:
            raise ValueError(
                f"waveforms must have shape (entries, {shape[0]}, {shape[1]}), not {given.shape}"
            )
        self._native = native.Bank(scene._model, given)
        self._waveforms = self._native.waveforms().reshape(given.shape)
        self._waveforms.flags.writeable = False

    @property
    def scene(self) -> Scene:
        return self._scene

    @property
    def waveforms(self) -> np.ndarray:
        return self._waveforms

    @property
    def costs(self) -> np.ndarray:
        return self._native.costs()

    def __len__(self) -> int:
        return len(self._waveforms)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bank, (self._scene, self._waveforms)

    def __repr__(self) -> str:
        return f"<snc.Bank of {len(self)} {self._scene.metric} waveforms>"

    def to_message(self) -> Any:
        """The bank as a PDU, for a `bank` port."""
        return self._native.message()

    @classmethod
    def from_message(cls, message: Any) -> "Bank":
        """The bank in a message from `radar_bank_source`."""
        native.require_well_formed(message)
        scene = Scene._from_message(Fields.of_pdu("a bank", message).raw("scene"))
        return cls._from_flat(scene, native.read_complexes("waveforms", pmt.cdr(message)))

    @classmethod
    def _from_flat(cls, scene: Scene, values: np.ndarray) -> "Bank":
        return cls(scene, values.reshape(-1, scene.frame_length, scene.num_antennas))

    def save(self, path: args.FilePath) -> None:
        """Write a NumPy archive, or a MATLAB file if the name ends in .mat.

        If that fails, a file already there stays whole.
        """
        fields = self._scene._fields()
        arrays = {"waveforms": self._waveforms, "costs": self.costs}
        if (table := fields.pop("steering_table")) is not None:
            arrays["steering_table"] = np.array(table)
        for_matlab = Path(path).suffix.lower() == ".mat"
        _FORMAT.write(path, {"scene": json.dumps(fields), **arrays}, for_matlab)


def design_bank(
    scene: Scene,
    size: int = 50,
    seed: int = 0,
    *,
    starts: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Bank:
    """Up to `size` distinct local optima of the scene's cost, from many seeded starts.

    `starts=0` chooses their number by the size of the scene. `progress` is told the steps done
    and their total. It warns of a field of the scene that has no effect under its metric.
    """
    args.instance("scene", scene, Scene)._warn_of_ignored()
    return design_quietly(scene, size, seed, starts, progress)


def design_quietly(
    scene: Scene,
    size: int = 50,
    seed: int = 0,
    starts: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Bank:
    found = native.design(
        scene._model,
        args.whole("size", size),
        args.whole("seed", seed, 0, 2**64 - 1),
        args.whole("starts", starts),
        progress or (lambda done, total: None),
    )
    return Bank._from_flat(scene, found.waveforms())


def load_bank(path: args.FilePath) -> Bank:
    """Read a file that `Bank.save` wrote. A damaged or newer one is a ValueError."""
    with _FORMAT.opened(path, native.limits["bank_samples"]) as stored:
        fields = json.loads(str(stored["scene"]))
        # Text in these would be taken for the name of another file.
        if not isinstance(fields, dict) or args.is_path(fields.get("desired_pattern")):
            raise ValueError("its scene is malformed")
        table = (
            args.array("steering_table", stored["steering_table"])
            if "steering_table" in stored
            else None
        )
        return Bank(Scene(**fields, steering_table=table), stored["waveforms"])


def as_bank(bank: Any) -> Bank:
    return load_bank(bank) if args.is_path(bank) else args.instance("bank", bank, Bank)
