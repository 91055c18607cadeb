"""The paper's receiver, which finds the targets' angles in echoes that have no delay."""

import numpy as np

from .._calibration import Calibration
from .._flowgraph.messages import make_dict
from .._radar.angle_only import estimate
from .._radar.echo_model import EchoModel
from .._runtime import arguments as args
from .._scene import Scene
from .monitor import WindowBlock


class radar_receiver(WindowBlock):
    """Gives an angle spectrum in dB over the noise, from N transmit and then N echo streams.

    For each `window` of slots it finds as many targets as the scene has, beside the scene's
    clutter. If all are detected, port `targets` gives {"targets_deg": ...}, which the `scene`
    port of `radar_bank_source` accepts.

    stride: use every this many items, such as one sample per symbol.
    echo_model: "monostatic" is conj(a) a^H, the same elements used both ways, as for `Radar`.
        "paper" is a a^H, a receive line numbered from the other end.
    calibration: if the transmit streams come from a `pulse_shaper`, the one it applies; also
        by the port of that name. The receive chains must be calibrated already.
    """

    def __init__(
        self,
        scene: Scene,
        window: int = 2048,
        *,
        stride: int = 1,
        echo_model: str = "monostatic",
        calibration: Calibration | args.FilePath | None = None,
    ) -> None:
        self._model = EchoModel(scene, echo_model)
        args.whole("the number of targets", len(scene.targets_deg), 1, scene.num_antennas - 1)
        self._angles = np.array(scene.targets_deg, float)
        self._detections = 0
        self._ranks = np.argsort(np.argsort(self._angles))
        super().__init__(scene.num_antennas, 2 * scene.num_antennas, window, stride, calibration)
        self._add_outputs("targets")

    def targets_deg(self) -> list[float]:
        """Returns the last detection, or the scene's targets before there is one."""
        return self._angles.tolist()

    def stats(self) -> dict[str, int]:
        """Counts the detections and the refused messages."""
        return {"detections": self._detections, "refused_messages": self._refused}

    def _curve(self, covariance: np.ndarray) -> np.ndarray:
        found = estimate(self._model, covariance, self._window, self._angles)
        if found.detected:
            self._detections += 1
            # In the scene's order, so that per-target levels stay with their targets.
            self._angles = found.angles_deg[self._ranks]
            self._publish("targets", make_dict(targets_deg=self._angles))
        return found.spectrum
