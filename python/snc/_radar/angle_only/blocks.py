"""Blocks that turn windows of antenna streams into curves over the angles -90 to 90."""

from typing import Any

import numpy as np

from gnuradio import gr

from ..._calibration import Calibration, as_calibration
from ..._files.loaders import GRID_DEG
from ..._runtime import arguments as args
from ..._runtime.messages import Fields, make_dict
from ..._runtime.python_block import PythonBlock, stacked
from ..._scene import Scene, pattern_of
from ..echo_model import EchoModel
from .estimation import estimate


class _WindowBlock(PythonBlock):
    """Sums v v^H over every `stride`th item of each window. The output is optional.

    The first `antennas` inputs are turned by the chains' phases, as they are on their way out.
    """

    def __init__(
        self, antennas: int, inputs: int, window: int, stride: int, calibration: Any
    ) -> None:
        self._antennas, self._chain_turns = antennas, np.ones(inputs, complex)
        if known := as_calibration(calibration):
            self._calibrate(known.to_message())
        self._stride = args.whole("stride", stride, 1, 1024)
        self._window = args.whole("window", window, 1)
        super().__init__(inputs, gr.py_io_signature(0, 1, [(np.float32, len(GRID_DEG))]))
        self.set_min_output_buffer(0, 1024)  # whole pages, or GNU Radio warns as it rounds up
        self._covariance = np.zeros((inputs, inputs), complex)
        self._listen("calibration", self._calibrate)

    def _calibrate(self, message: Any) -> None:
        phases_deg = Fields("a calibration", message).reals("phases_deg", self._antennas)
        self._chain_turns[: self._antennas] = np.exp(1j * np.radians(phases_deg))

    def _curve(self, covariance: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _prepare(self) -> None:
        self._covariance[:] = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        first, span = self.nitems_read(0), self._window * self._stride
        samples = stacked(inputs, span - first % span)
        self.consume_each(samples.shape[1])
        taken = samples[:, -first % self._stride :: self._stride].astype(complex)
        self._covariance += np.einsum("mt,nt->mn", taken, taken.conj())
        if (first + samples.shape[1]) % span:
            return 0
        radiated = self._covariance * np.outer(self._chain_turns, self._chain_turns.conj())
        curve = np.nan_to_num(self._curve(radiated))
        self._covariance[:] = 0
        for output in outputs:
            # Only one item is produced, but GNU Radio 3.10.5's Qt vector sink draws the next.
            output[:2] = 10 * np.log10(np.maximum(curve, 1e-6))
        return 1


class beampattern_monitor(_WindowBlock):
    """N antenna streams in; for each `window` of items, their beampattern in dB at 181 angles.

    calibration: behind a `pulse_shaper`, the one it applies; also by the port of that name.
    """

    def __init__(
        self,
        scene: Scene,
        window: int = 1024,
        *,
        calibration: Calibration | args.FilePath | None = None,
    ) -> None:
        self._scene = args.instance("scene", scene, Scene)
        super().__init__(scene.num_antennas, scene.num_antennas, window, 1, calibration)

    def _curve(self, covariance: np.ndarray) -> np.ndarray:
        return pattern_of(self._scene, covariance, GRID_DEG)


class radar_receiver(_WindowBlock):
    """N transmit streams and then N echo streams in; an angle spectrum in dB over the noise out.

    For each `window` of slots it finds as many targets as the scene has, beside the scene's
    clutter. If all are detected, port `targets` gives {"targets_deg": ...}, which the `scene`
    port of `radar_bank_source` accepts.

    stride: use every this many items, such as one sample per symbol.
    echo_model: "paper" is a a^H, a receive line numbered from the other end. "monostatic" is
        conj(a) a^H, the same elements used both ways.
    calibration: if the transmit streams come from a `pulse_shaper`, the one it applies; also
        by the port of that name. The receive chains must be calibrated already.
    """

    def __init__(
        self,
        scene: Scene,
        window: int = 2048,
        *,
        stride: int = 1,
        echo_model: str = "paper",
        calibration: Calibration | args.FilePath | None = None,
    ) -> None:
        self._model = EchoModel(scene, echo_model)
        args.whole("the number of targets", len(scene.targets_deg), 1, scene.num_antennas - 1)
        self._angles = np.array(scene.targets_deg, float)
        self._detections = 0
        self._ranks = np.argsort(np.argsort(self._angles))
        super().__init__(scene.num_antennas, 2 * scene.num_antennas, window, stride, calibration)
        self._announce("targets")

    def targets_deg(self) -> list[float]:
        """The last detection, or the scene's targets before there is one."""
        return self._angles.tolist()

    def stats(self) -> dict[str, int]:
        return {"detections": self._detections, "refused_messages": self._refused}

    def _curve(self, covariance: np.ndarray) -> np.ndarray:
        found = estimate(self._model, covariance, self._window, self._angles)
        if found.detected:
            self._detections += 1
            # In the scene's order, so that per-target levels stay with their targets.
            self._angles = found.angles_deg[self._ranks]
            self._publish("targets", make_dict(targets_deg=self._angles))
        return found.spectrum
