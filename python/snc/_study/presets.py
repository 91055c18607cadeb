"""The paper's experiments. Where it gives no value, the choice is ours."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._channel_model import PAPER_NOISE_POWER, ChannelModel
from .._scene import Scene
from . import figures
from .results import Sweep
from .scoring import as_radar_bank
from .sweeping import Progress, run_sweep
from .trials import Point, Trials

METHODS = ("radar-only", "refined", "fast", "snc", "asnc", "alm", "zero-forcing")
FOR_BEAMS = (*METHODS, "pdd-mm-bcd", "ladmm")
FOR_SINR = (*METHODS, "mm-neadmm")
WITHOUT_COMMON_PHASE = ("snc-fixed-phase", "asnc-fixed-phase")


def paper_link(num_antennas: int, snr_db: float, power_dbm: float) -> dict[str, Any]:
    amplitude = math.sqrt(10 ** (power_dbm / 10) * 1e-3 / num_antennas)
    return {
        "psk_order": 4,
        "snr_db": snr_db,
        "noise_power": PAPER_NOISE_POWER,
        "amplitude": amplitude,
    }


def _point(scene: Scene, users: int = 3, snr_db: float = 15, power_dbm: float = 20) -> Point:
    model = ChannelModel(scene.num_antennas, users, path_loss=True)
    return Point(as_radar_bank(scene), model, paper_link(scene.num_antennas, snr_db, power_dbm))


class Preset(NamedTuple):
    over: str
    values: Sequence[int]
    point: Callable[[int], Point]
    methods: Sequence[str] = METHODS
    draw: Callable[..., Any] | None = None  # one value's scores, in place of the usual figure
    column: str | None = None  # to draw alone

    def run(self, trials: int, seed: int, processes: int, progress: Progress) -> Sweep:
        points = {value: self.point(value) for value in self.values}
        plan = Trials(points, {name: name for name in self.methods}, trials, seed)
        return run_sweep(self.over, plan, processes, progress)

    def figure(self, result: Sweep) -> Any:
        return self.draw(*result.scores.values()) if self.draw else result.figure(self.column)


def _beam(snr_db: int) -> Point:
    return _point(Scene(), snr_db=snr_db, power_dbm=30)


def _sinr(antennas: int = 10, **link: Any) -> Point:
    return _point(Scene(antennas, metric="sinr"), **link)


def _crlb(gap_deg: int = 6, **link: Any) -> Point:
    return _point(Scene(targets_deg=[-gap_deg, 0, gap_deg], metric="crlb", frame_length=4), **link)


PRESETS = {
    "beampattern": Preset("snr_db", [9], _beam, FOR_BEAMS, draw=figures.patterns_and_symbols),
    "beam_snr": Preset("snr_db", range(0, 15, 2), _beam, FOR_BEAMS + WITHOUT_COMMON_PHASE),
    "margin_cdf": Preset("snr_db", [12], _beam, FOR_BEAMS, draw=figures.margins),
    "sinr_snr": Preset("snr_db", range(0, 25, 3), lambda snr: _sinr(snr_db=snr), FOR_SINR),
    "sinr_antennas": Preset("num_antennas", range(6, 21, 2), _sinr, FOR_SINR),
    "sinr_users": Preset("num_users", range(1, 8), lambda users: _sinr(users=users), FOR_SINR),
    "crlb_snr": Preset("snr_db", range(0, 25, 4), lambda snr: _crlb(snr_db=snr)),
    "crlb_separation": Preset("separation_deg", range(4, 17, 2), _crlb),
    "time": Preset(
        "num_antennas",
        range(8, 33, 8),
        lambda antennas: _point(Scene(antennas), snr_db=9, power_dbm=30),
        FOR_BEAMS,
        column="seconds_per_symbol",
    ),
}
