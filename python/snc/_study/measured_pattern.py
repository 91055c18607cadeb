"""A beampattern and the array's response, measured by moving one receiver round it."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import _psk as psk
from .._bank import Bank
from .._files.safety import replacing
from .._runtime import arguments as args
from .._scene import Scene, transmit_steering
from . import figures
from .bed import Bed
from .scoring import as_radar_bank

_SLOTS = 4000
_MOST_DRIFT_DB = -25  # More would fill a null of about that depth.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MeasuredPattern:
    """Holds what `measure_beampattern` found.

    scene, samples: the design, and the (T, N) slots that were sent for it.
    angles_deg: (A,), rising.
    gains_db: (A,), the payload's power there, on the scale of `Scene.beampattern`.
    steering_table: (A, N), for a `Scene` with these angles as its `steering_angles_deg`.
    drift_db: by how much the first angle's response had changed at the end, against its size.
    level_drift_db: by how much its power had. Both are NaN if the measurement was cut short.
    """

    scene: Scene
    samples: np.ndarray
    angles_deg: np.ndarray
    gains_db: np.ndarray
    steering_table: np.ndarray
    drift_db: float = np.nan
    level_drift_db: float = np.nan

    @property
    def designed_db(self) -> np.ndarray:
        """Gives the scene's pattern of the same samples, at the same angles."""
        return 10 * np.log10(self.scene.beampattern(self.samples, self.angles_deg) + 1e-12)

    def __repr__(self) -> str:
        return f"<snc.MeasuredPattern at {len(self.angles_deg)} angles>"

    def figure(self) -> Any:
        """Returns a Matplotlib figure of the measured points over the designed pattern."""
        return figures.measured_pattern(self.scene, self.samples, self.angles_deg, self.gains_db)

    def save_plot(self, path: args.FilePath) -> None:
        """Writes the `figure` to `path`, whose ending gives the format."""
        figures.save_figure(self.figure(), path)

    def save_table(self, path: args.FilePath) -> None:
        """Writes a NumPy archive to `path`, which a `Scene` takes as its `steering_table`."""
        with replacing(path) as file:
            np.savez(file, steering_table=self.steering_table, angles_deg=self.angles_deg)


def _in_phase_with(row: np.ndarray, other: np.ndarray) -> np.ndarray:
    return row * np.exp(1j * np.angle(np.vdot(row, other)))


def _payload_power(samples: np.ndarray, received: np.ndarray) -> float:
    """Only what follows the samples counts, which leaves out nearly all of the noise."""
    fitted = samples @ np.linalg.lstsq(samples, received, rcond=1e-5)[0]
    return float(np.mean(abs(fitted) ** 2))


def _pattern_of(
    scene: Scene, samples: np.ndarray, found: dict[float, tuple[np.ndarray, float]]
) -> MeasuredPattern:
    angles = sorted(found)
    rows = np.array([found[angle][0] for angle in angles])
    for place in range(1, len(rows)):  # Each has a phase of its own, and a table is interpolated.
        rows[place] = _in_phase_with(rows[place], rows[place - 1])
    size = np.mean((abs(rows) ** 2).sum(axis=1))
    most = size * np.mean((abs(samples) ** 2).sum(axis=1))
    gains_db = 10 * np.log10([found[angle][1] / most + 1e-12 for angle in angles])
    return MeasuredPattern(scene, samples, np.array(angles), gains_db, rows.conj() / np.sqrt(size))


def measure_beampattern(
    radar: Scene | Bank | args.FilePath,
    testbed: Bed,
    angles_deg: Iterable[float],
    move: Callable[[float], Any],
    *,
    samples: Any = None,
    reference_deg: float | None = 0,
    user: int = 0,
) -> MeasuredPattern:
    """Measures a beampattern and the array's response at `angles_deg`, through a `testbed`.

    radar: a scene, a bank or a bank file.
    move: is given each angle, and returns once the `user`'s receiver stands there.
    samples: (T, N) to send; by default the bank's best entry, at the testbed's amplitude.
    reference_deg: the first angle, at which the chains' phases are measured and then undone in the
        samples. None sends them as they are, for a testbed that has a calibration.

    Keep the receiver at one distance, in the far field. The first angle is measured again last.
    """
    bed = args.instance("testbed", testbed, Bed, "Testbed")
    bank = as_radar_bank(radar)
    scene = bank.scene
    user = args.whole("user", user, 0, bed.num_users - 1)
    args.whole("the scene's num_antennas", scene.num_antennas, *[bed.num_antennas] * 2)
    given = [] if reference_deg is None else [args.real("reference_deg", reference_deg)]
    given += args.reals("angles_deg", list(angles_deg))
    angles = list(dict.fromkeys(args.real("angles_deg", angle, -90, 90) for angle in given))
    args.whole("the number of angles", len(angles), 2, 3601)
    expected = transmit_steering(scene, angles)  # which refuses angles outside a steering table
    if samples is None:
        # One slot again and again would be a bare carrier. A common phase changes no pattern.
        frames = psk.random_symbols(np.random.default_rng(0), 4, _SLOTS // scene.frame_length + 1)
        samples = np.concatenate(frames[:, None, None] * bank.waveforms[0]) * bed.amplitude
    samples = args.array("samples", getattr(samples, "samples", samples))
    if not scene.beampattern(samples, angles).any():
        raise ValueError("samples are silent at every angle")
    found: dict[float, tuple[np.ndarray, float]] = {}
    undoing = np.ones(bed.num_antennas)

    def sound_at(angle: float) -> np.ndarray:
        move(angle)
        return bed.sound().channel[user]

    try:
        for angle in angles:
            row = sound_at(angle)
            if not found and reference_deg is not None:
                undoing = np.exp(1j * np.angle(expected[0] * row.conj()))
            found[angle] = row, _payload_power(samples, bed.send(samples * undoing)[:, user])
            bed.note("angle", angle_deg=angle, channel=row, payload_power=found[angle][1])
        first = found[angles[0]][0]
        again = sound_at(angles[0])
    except BaseException:
        bed.partial = _pattern_of(scene, samples, found) if found else None
        raise
    size = np.linalg.norm(first)
    change = np.linalg.norm(_in_phase_with(again, first) - first)
    drift_db, level_db = 20 * np.log10([change / size, np.linalg.norm(again) / size])
    if drift_db > _MOST_DRIFT_DB:
        warnings.warn(
            f"the response at {angles[0]:g} degrees drifted by {drift_db:.0f} dB of its size, so "
            "the pattern is not true below that. Let the radio warm up, and keep the room still",
            stacklevel=2,
        )
    pattern = _pattern_of(scene, samples, found)
    return dataclasses.replace(pattern, drift_db=float(drift_db), level_drift_db=float(level_db))
