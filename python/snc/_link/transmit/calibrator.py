"""A block that turns a reference receiver's reports into a calibration."""

from typing import Any

import numpy as np

import pmt

from ..._calibration import Calibration, as_calibration, phases_and_gains, shared_gains
from ..._flowgraph.messages import Fields, make_dict
from ..._flowgraph.python_block import PythonBlock
from ..._runtime import arguments as args
from ..._scene import Scene
from ..air.header import BURST_NUMBERS
from .pacing import is_of_another_run

_FAINTEST = 0.05  # of the strongest antenna's amplitude; a fainter one is not connected
_MOST_SPREAD_DB = 4.0  # between the gains of chains, their cables and their antennas


class array_calibrator(PythonBlock):
    """Measures the transmit chains, at start or on any message to port `recalibrate`.

    Port `report` takes the reports of a `user_receiver` with `user=None`. Results go to port
    `calibration`, for the `pulse_shaper`, and to port `scene`, for the `radar_bank_source`.

    It ignores the reports of any run but one that this process sends, and refuses a reference
    among reflections.

    angle_deg: where the reference receiver stands, in the scene's geometry; None if it is on
        equal cables through a combiner.
    bursts: how many to average.
    calibration: the one that the shaper starts with.
    output_file: where each result is saved.
    settling_bursts: bursts to pass over after a result, as they may predate its correction.
    scene: the array, whose geometry gives the path to the reference. at_start: measure at once.
    """

    def __init__(
        self,
        scene: Scene,
        angle_deg: float | None = None,
        bursts: int = 8,
        *,
        at_start: bool = True,
        calibration: Calibration | args.FilePath | None = None,
        output_file: args.FilePath = "",
        settling_bursts: int = 32,
    ) -> None:
        count = args.instance("scene", scene, Scene).num_antennas
        self._path_gains = np.ones(count)
        if angle_deg is not None:
            self._path_gains = scene.steering(args.real("angle_deg", angle_deg, -90, 90))[0].conj()
        self._bursts = args.whole("bursts", bursts, 1, 10000)
        self._settling = args.whole("settling_bursts", settling_bursts, 0, 10000)
        self._applied = as_calibration(calibration) or Calibration(np.zeros(count))
        args.whole("the calibration's number of antennas", len(self._applied.gains), count, count)
        self._output_file = output_file
        super().__init__()
        self._result: Calibration | None = None
        self._is_on_the_air = angle_deg is not None
        self._trouble = ""
        self._run: int | None = None
        self._last_burst: int | None = None
        self._result_burst: int | None = None
        self._measured: list[tuple[np.ndarray, np.ndarray]] | None = [] if at_start else None
        self._listen("report", self._take_report)
        self._listen("recalibrate", self._begin)
        self._add_outputs("calibration", "scene")

    def result(self) -> Calibration | None:
        """Returns the latest measurement, or None before there is one."""
        return self._result

    def stats(self) -> dict[str, Any]:
        """Gives the `trouble` with the last measurement in words, and counts refused messages."""
        return {"trouble": self._trouble, "refused_messages": self._refused}

    def _begin(self, message: Any) -> None:
        self._measured = []
        # Reports show what is left of this one, which a retuned radio has dropped.
        self._publish("calibration", self._applied.to_message())
        self._result_burst = self._last_burst

    def _take_report(self, message: Any) -> None:
        if pmt.is_symbol(message):
            return  # Pacing messages share the feedback path.
        fields = Fields("a report", message)
        if "delays" not in fields:
            return
        run = fields.count("run")
        # A reference receiver keeps reports while no transmitter listens, and sends them later.
        if is_of_another_run(run):
            return
        if run != self._run and self._measured:
            self._measured = []
        burst = fields.count("burst")
        count = len(self._path_gains)
        self._run = run
        self._last_burst = burst
        if (
            self._result_burst is not None
            and (burst - self._result_burst) % BURST_NUMBERS > self._settling
        ):
            self._result_burst = None
        if self._measured is None or self._result_burst is not None:
            return
        self._measured.append(
            (fields.complexes("channel", count) / self._path_gains, fields.reals("delays", count))
        )
        if len(self._measured) == self._bursts:
            gains, delays = (np.array(column) for column in zip(*self._measured, strict=True))
            self._measured = []  # If this result is refused, the next bursts are tried.
            rate = fields.real("symbol_rate") if "symbol_rate" in fields else None
            try:
                self._result = self._applied = self._combined(gains, delays, rate)
            except ValueError as error:
                self._trouble = str(error)
                raise
            self._trouble = ""
            self._measured = None
            self._result_burst = burst
            self._publish("calibration", self._result.to_message())
            self._publish("scene", make_dict(element_gains=self._result.gains))
            if self._output_file:
                self._result.save(self._output_file)

    def _combined(self, gains: np.ndarray, delays: np.ndarray, rate: float | None) -> Calibration:
        shared = shared_gains(gains)
        if abs(shared).min() < _FAINTEST * abs(shared).max():
            raise ValueError(
                f"antenna {np.argmin(abs(shared))} is not heard; check its cable and gain"
            )
        spread_db = 20 * np.log10(abs(shared).max() / abs(shared).min())
        if self._is_on_the_air and spread_db > _MOST_SPREAD_DB:
            raise ValueError(
                f"the antennas arrive up to {spread_db:.0f} dB apart, which chains do not, so "
                "reflections reach the reference: move it nearer or into the open, or use cables"
            )
        applied = self._applied.at_rate(rate) if rate else self._applied
        chains = shared * np.exp(1j * np.radians(self._applied.phases_deg))
        total_delays = applied.delays + np.median(delays, axis=0)
        centred = total_delays - total_delays.mean()
        return Calibration(*phases_and_gains(chains), centred, symbol_rate=rate)
