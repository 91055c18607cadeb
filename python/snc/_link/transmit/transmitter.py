"""The whole transmitter, as one block."""

from collections.abc import Sequence
from typing import Any

from ..._bank import Bank, as_bank
from ..._blocks.compiled import snc_precoder
from ..._calibration import Calibration, as_calibration
from ..._flowgraph.graphs import connect_streams
from ..._flowgraph.hierarchy import HierBlock, complex_streams
from ..._runtime import arguments as args
from ..._scene import Scene
from ..air.burst import BurstFormat
from .transmit_chain import TransmitChain

_BURSTS_IN_FLIGHT = {"output": 2, "radio": 4, "feedback": 1}


class transmitter(HierBlock):
    """Sends the users' data in bursts of this `burst` format, as N streams at the radio's rate.

    It holds a `radar_bank_source`, `burst_scheduler`, `snc_precoder`, `burst_framer` and
    `pulse_shaper`, as its attributes source, scheduler, precoder, framer and shaper. A format
    whose bursts are precoded whole gets a precoder for those.

    radar: a Scene, a Bank or a bank file. files: one per user, as for the scheduler.
    pacing: what allows the next burst. "radio" is a `usrp_array_sink`, on port `due`. "feedback"
        is a `simulated_feedback`. "output" is the burst before it having left.
    calibration: its phases and delays are undone, and a scene is designed for its gains.
    more: amplitude, snr_db, algorithm and threads; the framer's symbol_rate, gap, start_time and
        length_tag_key; and the scheduler's other arguments, such as radar_loss_db and
        max_age_seconds. A scene with nulls is refused without payload_nulls_only=True, since
        the rest of a burst fills them.

    Ports in: feedback, data, due, scene, calibration, start_time. Port out: bank.
    """

    def __init__(
        self,
        burst: BurstFormat,
        radar: Scene | Bank | args.FilePath,
        files: Sequence[args.FilePath] = (),
        *,
        pacing: str = "output",
        calibration: Calibration | args.FilePath | None = None,
        **more: Any,
    ) -> None:
        antennas = args.instance("burst", burst, BurstFormat).num_antennas
        args.text("pacing", pacing, list(_BURSTS_IN_FLIGHT))
        super().__init__("transmitter", [], complex_streams(antennas))
        self._calibration = as_calibration(calibration)
        chain = TransmitChain(
            self,
            burst,
            radar if isinstance(radar, Scene) else as_bank(radar),
            files=files,
            paced=pacing == "radio",
            calibration=self._calibration,
            **{"bursts_in_flight": _BURSTS_IN_FLIGHT[pacing], **more},
        )
        self.source = chain.source
        self.scheduler = chain.scheduler
        self.precoder = chain.precoder
        self.framer = chain.framer
        self.shaper = chain.shaper
        self._chain = chain
        connect_streams(self, self.shaper, self, antennas)
        if pacing != "feedback":
            self.msg_connect(self.shaper, "sent", self.scheduler, "feedback")
        for port in ("feedback", "data", "due"):
            self._expose_input(self.scheduler, port)
        self._expose_input(self.source, "scene")
        self._expose_input(self.shaper, "calibration")
        self._expose_input(self.framer, "start_time")
        self._expose_output(self.source, "bank")

    def set_scene(self, scene: Scene, *, keep_live: bool = False) -> None:
        """Changes the `scene`, as that of `radar_bank_source` does, with the same `keep_live`."""
        self._chain.require_keepable(args.instance("scene", scene, Scene))
        if self._calibration:
            scene = scene.replace(element_gains=self._calibration.gains)
        self.source.set_scene(scene, keep_live=keep_live)

    def set_snr_db(self, snr_db: args.PerUser) -> None:
        """Sets `snr_db`, which counts under coding "none" alone."""
        self.scheduler.set_snr_db(snr_db)
        if isinstance(self.precoder, snc_precoder):
            self.precoder.set_snr_db(snr_db)

    def set_radar_loss_db(self, radar_loss_db: float | None) -> None:
        """Sets `radar_loss_db`, which counts under coding "auto" alone."""
        self.scheduler.set_radar_loss_db(radar_loss_db)

    def send(self, user: int, data: bytes) -> None:
        """Queues `data` as one datagram for this `user`, as the `data` port does."""
        self.scheduler.send(user, data)

    def stats(self) -> dict[str, Any]:
        """Gives the scheduler's counters and measures."""
        return self.scheduler.stats()
