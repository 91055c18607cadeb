"""Banks of waveforms that are optimal for the radar alone: their design and their files."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ._files import archive
from ._own_cost import Cost, OwnCost, StandIn
from ._runtime import arguments as args
from ._runtime.advice import advise
from ._runtime.extension import native, upper_floor
from ._scene import Scene, fields_of, model_of, warn_of_ignored, with_stored_phases

_FORMAT = archive.Format("bank", version=3)
_DARK = 2  # times the stored cost, which had no penalty for weak beams
_MOST_OWN_ENTRIES = 32  # as many as the solvers weigh in each step


class Bank:
    """A bank holds the waveforms that are best for a scene's radar, from which a precoder starts.

    scene: the `Scene` that they were designed for.
    waveforms: (entries, frame_length, N), of unit modulus, best first.
    costs: (entries,), as `Scene.cost` gives them, or as your own cost did.
    stand_in: the numbers that `design_bank` kept of your own cost; otherwise None.
    """

    def __init__(self, scene: Scene, waveforms: Any, stand_in: StandIn | None = None) -> None:
        self._scene: Scene = args.instance("scene", scene, Scene)
        given = args.array("waveforms", waveforms)
        shape = (scene.frame_length, scene.num_antennas)
        if given.shape[1:] != shape:
            raise ValueError(
                f"waveforms must have shape (entries, {shape[0]}, {shape[1]}), not {given.shape}"
            )
        self._stand_in = stand_in if scene.metric == "custom" else None
        self._compiled = native.Bank(model_of(scene), given, *(self._stand_in or ((), 0, ())))
        self._waveforms = self._compiled.waveforms().reshape(given.shape)
        self._waveforms.flags.writeable = False

    @property
    def scene(self) -> Scene:
        return self._scene

    @property
    def waveforms(self) -> np.ndarray:
        return self._waveforms

    @property
    def costs(self) -> np.ndarray:
        return self._stand_in.costs.copy() if self._stand_in else self._compiled.costs()

    @property
    def stand_in(self) -> StandIn | None:
        return self._stand_in

    def __len__(self) -> int:
        return len(self._waveforms)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bank, (self._scene, self._waveforms, self._stand_in)

    def __repr__(self) -> str:
        return f"<snc.Bank of {len(self)} {self._scene.metric} waveforms>"

    def to_message(self) -> Any:
        """Returns the bank as a PDU, for a `bank` port."""
        return upper_floor("_flowgraph.values").message_of_bank(self)

    @classmethod
    def from_message(cls, message: Any) -> "Bank":
        """Returns the bank in a `message` from `radar_bank_source`."""
        return upper_floor("_flowgraph.values").bank_in(message)

    def save(self, path: args.FilePath) -> None:
        """Writes a NumPy archive to `path`, or a MATLAB file if that ends in .mat.

        If that fails, a file already there stays whole.
        """
        fields = fields_of(self._scene)
        arrays: dict[str, Any] = {"waveforms": self._waveforms, "costs": self.costs}
        if (table := fields.pop("steering_table")) is not None:
            arrays["steering_table"] = np.array(table)
        if self._stand_in:
            arrays |= {
                "cost_offset": self._stand_in.offset,
                "curvatures": self._stand_in.curvatures,
            }
        for_matlab = Path(path).suffix.lower() == ".mat"
        _FORMAT.write(path, {"scene": json.dumps(fields), **arrays}, for_matlab)


def compiled(bank: Bank) -> native.Bank:
    """Returns the bank as the solvers hold it."""
    return bank._compiled


def frames_of(scene: Scene, flat: np.ndarray) -> np.ndarray:
    return flat.reshape(-1, scene.frame_length, scene.num_antennas)


def stand_in_of(scene: Scene, read: Callable[[str], Any]) -> StandIn | None:
    if scene.metric != "custom":
        return None
    costs, offset, curvatures = (
        args.array(name, read(name), float).ravel()
        for name in ("costs", "cost_offset", "curvatures")
    )
    shape = (len(costs), scene.frame_length, scene.num_antennas, scene.num_antennas)
    return StandIn(costs, offset.item(), curvatures.reshape(shape))


def design_bank(
    scene: Scene,
    size: int = 50,
    seed: int = 0,
    *,
    starts: int = 0,
    progress: Callable[[int, int], None] | None = None,
    cost: Cost | None = None,
    gradient: Cost | None = None,
) -> Bank:
    """Finds up to `size` distinct local optima of the `scene`'s cost, and returns them as a `Bank`.

    seed, starts: fix the random starting points and their number. 0 chooses that by the scene.
    progress: a function that is told the steps done and their total.
    cost: your own, in place of the metric. It takes a (frame_length, N) frame of unit modulus and
        returns a number; lower is better. It must ignore each slot's common phase and the slots'
        order, which is checked. The bank keeps numbers that stand in for it, and none of its code.
    gradient: of `cost`, in the frame's shape: real derivatives by each phase, or complex d/dRe + j
        d/dIm. It is checked too. Without it, differences are taken, which is slower.

    It warns of a field of the scene that has no effect under its metric.
    """
    args.instance("scene", scene, Scene)
    if cost is None:
        if gradient is not None:
            raise ValueError("gradient needs cost")
        warn_of_ignored(scene)
        return design_quietly(scene, size, seed, starts, progress)
    own = OwnCost(cost, gradient, (scene.frame_length, scene.num_antennas))
    storable = native.limits["bank_samples"] // (scene.frame_length * scene.num_antennas**2)
    if not storable:
        raise ValueError("frame_length is too long for a cost of your own on so many antennas")
    size = min(args.whole("size", size), _MOST_OWN_ENTRIES, storable)
    return design_quietly(scene.replace(metric="custom"), size, seed, starts, progress, own)


def design_quietly(
    scene: Scene,
    size: int = 50,
    seed: int = 0,
    starts: int = 0,
    progress: Callable[[int, int], None] | None = None,
    own: OwnCost | None = None,
) -> Bank:
    found = native.design(
        model_of(scene),
        args.whole("size", size),
        args.whole("seed", seed, 0, 2**64 - 1),
        args.whole("starts", starts),
        progress or (lambda done, total: None),
        own.for_search if own else None,
    )
    frames = frames_of(scene, found)
    return Bank(scene, *own.stand_in(frames)) if own else Bank(scene, frames)


def load_bank(path: args.FilePath) -> Bank:
    """Reads the file at `path`, which `Bank.save` wrote. A damaged or newer one is a ValueError."""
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
        scene = Scene(**with_stored_phases(fields), steering_table=table)
        bank = Bank(scene, stored["waveforms"], stand_in_of(scene, stored.__getitem__))
        if stored["version"] < 3 and bank.costs[0] > _DARK * np.min(stored["costs"]) > 0:
            advise("dark", f"the beams of {path} are far weaker than they need be; design it again")
        return bank


def as_bank(bank: Any) -> Bank:
    return load_bank(bank) if args.is_path(bank) else args.instance("bank", bank, Bank)
