"""A scene describes the array, and what the radar wants from it."""

import dataclasses
from typing import Any

import numpy as np

from ._files.loaders import GRID_DEG, load_pattern, load_steering_table
from ._runtime import arguments as args
from ._runtime.advice import advise
from ._runtime.extension import native, upper_floor
from ._runtime.reprs import short_repr

_LISTS = ("targets_deg", "clutter_deg", "null_deg", "target_snr_db", "clutter_snr_db", "null_db")


def _as_tuples(values: np.ndarray) -> Any:
    return tuple(map(_as_tuples, values)) if values.ndim else values.item()


@dataclasses.dataclass(frozen=True)
class Scene:
    """Describes an array, its targets and a radar metric. Angles are degrees from broadside.

    num_antennas, targets_deg, clutter_deg: N, and the angles of targets and of unwanted echoes.
    frame_length: the slots that the radar judges together.
    metric: "beampattern" (mean squared error against the desired pattern, per slot), "sinr"
        (of the worst target, per frame) or "crlb" (summed over target angles, per frame).
    target_snr_db, clutter_snr_db: echo power over noise per slot; one value or one for each.
    desired_pattern: powers at evenly spaced angles from -90 to 90, or a file. Without it the
        pattern is 1 within beam_width_deg / 2 of a target and 0 elsewhere.
    spacing, positions: in wavelengths. Positions are (N,) along the array, or (N, 2) along it
        and towards broadside, and replace the spacing.
    element_gains: each transmit chain's relative amplitude.
    steering_table: measured steering vectors (angles, N) in place of a geometry; or a file, or
        what `load_steering_table` returns. The field is `a.conj() @ x`, so a row is the
        conjugate of a channel measured there.
    steering_angles_deg: the table's angles; a table of 181 rows may leave them out.
    null_deg, null_db: directions in which `beampattern` must stay below a level, in every slot;
        one level or one for each. The users' margins come first, and a broken null is reported.
    target_phase_deg: the phase of each target's echo, or one for all, which the CRLB depends on.
        With "random" it is the mean bound over their phases.
    """

    num_antennas: int = 10
    targets_deg: Any = (-40, 0, 40)
    metric: str = "beampattern"
    beam_width_deg: float = 10
    target_snr_db: Any = 10
    clutter_deg: Any = ()
    clutter_snr_db: Any = 30
    frame_length: int = 1
    desired_pattern: Any = None
    spacing: float = 0.5
    positions: Any = None
    element_gains: Any = None
    steering_table: Any = None
    steering_angles_deg: Any = None
    null_deg: Any = ()
    null_db: Any = -30
    target_phase_deg: Any = "random"

    def __post_init__(self) -> None:
        for name, value in self._normalized().items():
            object.__setattr__(self, name, value)
        model_of(self)  # Building it validates the scene.

    def _normalized(self) -> dict[str, Any]:
        """Returns every field as a plain number, text or tuple, so that scenes compare by value."""
        count = args.whole("num_antennas", self.num_antennas, 2, native.limits["antennas"])
        values: dict[str, Any] = {
            "num_antennas": count,
            "frame_length": args.whole("frame_length", self.frame_length, 1),
            "metric": args.text("metric", self.metric),
            "beam_width_deg": args.real("beam_width_deg", self.beam_width_deg),
            "spacing": args.real("spacing", self.spacing),
        }
        for name in _LISTS:
            numbers = tuple(args.reals(name, getattr(self, name)))
            values[name] = numbers[0] if name.endswith("_db") and len(numbers) == 1 else numbers
        if isinstance(self.target_phase_deg, str):
            args.text("target_phase_deg, unless it is numbers,", self.target_phase_deg, ["random"])
        else:
            phases = tuple(args.reals("target_phase_deg", self.target_phase_deg))
            values["target_phase_deg"] = phases[0] if len(phases) == 1 else phases or "random"

        pattern = self.desired_pattern
        table = self.steering_table
        angles = self.steering_angles_deg
        pattern = load_pattern(pattern) if args.is_path(pattern) else pattern
        table = load_steering_table(table) if args.is_path(table) else table
        if isinstance(table, tuple) and len(table) == 2 and getattr(table[0], "ndim", 0) == 2:
            table, angles = table[0], table[1] if angles is None else angles
        if table is not None and angles is None:
            if args.array("steering_table", table).shape[:1] != GRID_DEG.shape:
                raise ValueError(
                    "steering_angles_deg must give the angle of each steering_table row"
                )
            angles = GRID_DEG
        for name, value, dtype, shapes in (
            ("desired_pattern", pattern, float, [(None,)]),
            ("positions", self.positions, float, [(count,), (count, 2)]),
            ("element_gains", self.element_gains, float, [(count,)]),
            ("steering_angles_deg", angles, float, [(None,)]),
            ("steering_table", table, complex, [(None, count)]),
        ):
            values[name] = None if value is None else self._shaped(name, value, dtype, shapes)
        return values

    @staticmethod
    def _shaped(name: str, value: Any, dtype: type, shapes: Any) -> Any:
        given = args.array(name, value, dtype)
        if (
            given.size == 0
            or (given.shape not in shapes and (None, *given.shape[1:]) not in shapes)
            or given.ndim == 0
        ):
            wanted = " or ".join(map(str, shapes)).replace("None", "angles")
            raise ValueError(f"{name} must have shape {wanted}, not {given.shape}")
        return _as_tuples(given)

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(with_stored_phases(fields))

    def __repr__(self) -> str:
        return short_repr(self, always=3)

    def replace(self, **changes: Any) -> "Scene":
        """Returns a copy with these `changes` to its fields."""
        return dataclasses.replace(self, **changes)

    def to_message(self) -> Any:
        """Returns the whole scene as a PMT dict, for a `scene` port."""
        return upper_floor("_flowgraph.values").message_of(fields_of(self))

    def steering(self, angles_deg: Any) -> np.ndarray:
        """Returns the (angles, N) steering vectors toward `angles_deg`. On a line of spacing d,
        element n is exp(-2j pi d n sin(angle)) / sqrt(N)."""
        angles = np.array(
            [args.real("angles_deg", a) for a in args.reals("angles_deg", angles_deg)]
        )
        return model_of(self).steering(angles).reshape(-1, self.num_antennas)

    def _slots(self, samples: Any) -> np.ndarray:
        slots = args.array("samples", samples)
        if slots.shape[-1:] != (self.num_antennas,):
            raise ValueError(
                f"samples must have shape (..., {self.num_antennas}), not {slots.shape}"
            )
        return slots.reshape(-1, self.num_antennas)

    def cost(self, samples: Any) -> np.ndarray:
        """Returns the cost of each whole frame of (..., N) `samples`: MSE, 1/SINR or CRLB (rad^2).

        Lower is better. Each slot is scaled to unit total power, and keeps its antennas' relative
        amplitudes. A frame with a silent slot has a cost of NaN. On any array but a line at half a
        wavelength, the MSE has a penalty added for each beam that is weaker than it need be.
        """
        return model_of(self).costs(self._slots(samples), None)

    def beampattern(self, samples: Any, angles_deg: Any = GRID_DEG) -> np.ndarray:
        """Gives |a^H x|^2 at `angles_deg`, averaged over (..., N) `samples`, at unit mean power."""
        slots = self._slots(samples)
        return pattern_of(self, np.einsum("tm,tn->mn", slots, slots.conj()), angles_deg)


def model_of(scene: Scene) -> native.Model:
    """Returns the scene as the compiled code holds it."""
    if "model" not in vars(scene):  # not a field, and not pickled
        absent = {name: () for name, value in fields_of(scene).items() if value in (None, "random")}
        vars(scene)["model"] = native.Model(fields_of(scene) | absent | {"metric": scene.metric})
    return vars(scene)["model"]


def fields_of(scene: Scene) -> dict[str, Any]:
    return {field.name: getattr(scene, field.name) for field in dataclasses.fields(scene)}


def with_stored_phases(fields: dict[str, Any]) -> dict[str, Any]:
    """A CRLB scene that was stored without its targets' phases has them in phase."""
    return {"target_phase_deg": 0.0 if fields.get("metric") == "crlb" else "random"} | fields


def warn_of_ignored(scene: Scene, used_elsewhere: tuple[str, ...] = ()) -> None:
    model = model_of(scene)
    if fields := [name for name in model.ignored_fields() if name not in used_elsewhere]:
        advise(" ".join(fields), model.about_ignored(fields))


def without_ignored(scene: Scene) -> Scene:
    """Returns a scene with the same waveforms, and nothing to warn of."""
    defaults = {field.name: field.default for field in dataclasses.fields(scene)}
    defaults["targets_deg"] = ()
    return scene.replace(**{name: defaults[name] for name in model_of(scene).ignored_fields()})


def angle_range_deg(scene: Scene) -> np.ndarray:
    """Returns the pattern's first and last angle, as far as a steering table covers them."""
    return model_of(scene).grid_deg()[[0, -1]]


def transmit_steering(scene: Scene, angles_deg: Any) -> np.ndarray:
    """Returns (angles, N): the field of samples x is `this @ x`, the chains' gains included."""
    gains = model_of(scene).unit_power_gains() * np.sqrt(scene.num_antennas)
    return scene.steering(angles_deg).conj() * gains


def pattern_of(scene: Scene, covariance: np.ndarray, angles_deg: Any) -> np.ndarray:
    toward = transmit_steering(scene, angles_deg)
    power = np.einsum("am,mn,an->a", toward, covariance, toward.conj()).real
    gains = model_of(scene).unit_power_gains() ** 2 * scene.num_antennas
    return power / max(np.diagonal(covariance).real @ gains, 1e-300)


def null_levels_db(scene: Scene, samples: np.ndarray) -> np.ndarray:
    """Gives (S, nulls): the beampattern of each of (S, N) samples at each of the scene's nulls."""
    fields = np.einsum("tn,kn->tk", samples, transmit_steering(scene, scene.null_deg))
    gains = model_of(scene).unit_power_gains() ** 2 * scene.num_antennas
    powers = np.einsum("tn,n->t", abs(samples) ** 2, gains)
    return 10 * np.log10(abs(fields) ** 2 / np.maximum(powers, 1e-300)[:, None] + 1e-30)


def about_broken_nulls(scene: Scene, samples: np.ndarray, unit: str) -> str:
    """Returns how many of (S, N) samples break a null, and by how much; empty if none do. `unit` is
    the word for them."""
    if not scene.null_deg:
        return ""
    excess_db = (null_levels_db(scene, samples) - scene.null_db).max(axis=1)
    if not (broken := np.sum(excess_db > 10 * np.log10(native.null_tolerance))):
        return ""
    most_db = int(np.ceil(excess_db.max()))
    return f"{broken} of {len(excess_db)} {unit} break a null, by up to {most_db} dB"
