"""The beampattern monitor shows where the antennas' streams send their power."""

from typing import Any

import numpy as np

from gnuradio import gr

from .._calibration import Calibration, as_calibration
from .._files.loaders import GRID_DEG
from .._flowgraph.messages import Fields
from .._flowgraph.python_block import PythonBlock, stacked
from .._runtime import arguments as args
from .._scene import Scene, pattern_of


class WindowBlock(PythonBlock):
    """Sums v v^H over every `stride`th item of each window. The output is optional.

    The first `antennas` inputs are turned by the chains' phases, as they are on their way out.
    """

    def __init__(
        self, antennas: int, inputs: int, window: int, stride: int, calibration: Any
    ) -> None:
        self._antennas = antennas
        self._chain_turns = np.ones(inputs, complex)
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
        first = self.nitems_read(0)
        span = self._window * self._stride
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


class beampattern_monitor(WindowBlock):
    """Gives the beampattern of N antenna streams for each `window` of items, in dB at 181 angles.

    scene: the array.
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
