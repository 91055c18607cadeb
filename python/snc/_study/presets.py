"""The paper's experiments. Where it gives no value, the choice here is ours."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._scene import Scene

METHODS = ("radar-only", "refined", "fast", "snc", "asnc", "alm", "zero-forcing")
WITHOUT_COMMON_PHASE = ("snc-fixed-phase", "asnc-fixed-phase")


class Point(NamedTuple):
    scene: Scene
    users: int = 3
    snr_db: float = 15
    power_dbm: float = 20


class Preset(NamedTuple):
    plot: str  # "pattern", "cdf", "cost", or "cost_and_ser"
    x_label: str
    values: Sequence[float]
    point: Callable[[float], Point]
    methods: Sequence[str] = METHODS


def _sinr(antennas: float = 10) -> Scene:
    return Scene(int(antennas), metric="sinr")


def _crlb(separation_deg: float = 6) -> Scene:
    return Scene(targets_deg=[-separation_deg, 0, separation_deg], metric="crlb", frame_length=4)


_SNR = "SNR constraint (dB)"
PRESETS = {
    "beampattern": Preset("pattern", _SNR, [9], lambda snr: Point(Scene(), 3, snr, 30)),
    "beam_snr": Preset(
        "cost_and_ser",
        _SNR,
        range(0, 15, 2),
        lambda snr: Point(Scene(), 3, snr, 30),
        METHODS + WITHOUT_COMMON_PHASE,
    ),
    "margin_cdf": Preset("cdf", _SNR, [12], lambda snr: Point(Scene(), 3, snr, 30)),
    "sinr_snr": Preset("cost_and_ser", _SNR, range(0, 25, 3), lambda snr: Point(_sinr(), 3, snr)),
    "sinr_antennas": Preset("cost", "Antennas", range(6, 21, 2), lambda count: Point(_sinr(count))),
    "sinr_users": Preset("cost", "Users", range(1, 8), lambda users: Point(_sinr(), int(users))),
    "crlb_snr": Preset("cost", _SNR, range(0, 25, 4), lambda snr: Point(_crlb(), 3, snr)),
    "crlb_separation": Preset(
        "cost", "Target separation (degrees)", range(4, 17, 2), lambda gap: Point(_crlb(gap))
    ),
}
