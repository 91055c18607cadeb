"""The wiring of the transmitter's blocks, in a flowgraph or in `snc.transmitter`."""

from typing import Any

from gnuradio import gr

from ..._bank import Bank
from ..._blocks.compiled import pulse_shaper, radar_bank_source, snc_precoder
from ..._calibration import Calibration
from ..._flowgraph.graphs import connect_streams
from ..._scene import Scene
from ..air.burst import BurstFormat, base_order, is_whole
from .framer import GAP, burst_framer
from .scheduler import burst_scheduler
from .whole_precoder import link_precoder


class TransmitChain:
    """Wires scheduler, precoder, framer and shaper in a row. The caller feeds back the reports."""

    def __init__(
        self,
        graph: gr.top_block | gr.hier_block2,
        burst: BurstFormat,
        radar: Bank | Scene,
        *,
        snr_db: float = 15,
        amplitude: float = 0.5,
        algorithm: str = "auto",
        threads: int | None = None,
        calibration: Calibration | None = None,
        symbol_rate: float = 0,
        gap: int = GAP,
        start_time: float | None = None,
        length_tag_key: str = "",
        payload_nulls_only: bool = False,
        **scheduling: Any,
    ) -> None:
        antennas = burst.num_antennas
        users = burst.num_users
        scene = radar if isinstance(radar, Scene) else radar.scene
        if scene.num_antennas != antennas:
            raise ValueError(f"the bank is for {scene.num_antennas} antennas, not {antennas}")
        if burst.payload_length % scene.frame_length:
            raise ValueError(
                f"payload_length must be a multiple of frame_length, {scene.frame_length}"
            )
        self._payload_nulls_only = payload_nulls_only
        self.require_keepable(scene)
        if calibration and symbol_rate:
            calibration = calibration.at_rate(symbol_rate)
        self.shaper = pulse_shaper(
            antennas,
            burst.samples_per_symbol,
            burst.pulse,
            amplitude=amplitude,
            rolloff=burst.rolloff,
            length_tag_key=length_tag_key,
            calibration=calibration,
        )
        if calibration:  # A scene is designed for the chains' gains; a bank keeps its waveforms.
            scene = scene.replace(element_gains=calibration.gains)
            radar = (
                Bank(scene, radar.waveforms, radar.stand_in) if isinstance(radar, Bank) else scene
            )
        self.source = radar_bank_source(radar)
        self.precoder: Any
        if is_whole(burst):
            if algorithm not in ("auto", "fast"):
                raise ValueError(
                    f"whole bursts have their own solver, so algorithm cannot be {algorithm!r}"
                )
            self.precoder = link_precoder(burst, amplitude, threads)
            self.precoder.set_bank(self.source.bank())
        else:
            if algorithm == "auto" and burst.psk_order == "auto":
                algorithm = "fast"  # A fine PSK poses too many problems per burst for "refined".
            self.precoder = snc_precoder(
                antennas,
                users,
                algorithm,
                base_order(burst),
                snr_db,
                amplitude=amplitude,
                threads=1 if threads is None else threads,
                tag_infeasible=False,
                scramble_idle=True,
            )
        self.scheduler = burst_scheduler(
            burst, snr_db=snr_db, amplitude=amplitude, precoder=self.precoder, **scheduling
        )
        self.framer = burst_framer(
            burst,
            amplitude,
            symbol_rate=symbol_rate,
            gap=gap,
            start_time=start_time,
            length_tag_key=length_tag_key,
        )
        graph.msg_connect(self.source, "bank", self.precoder, "bank")
        connect_streams(graph, self.scheduler, self.precoder, users)
        connect_streams(graph, self.precoder, self.framer, antennas)
        connect_streams(graph, self.framer, self.shaper, antennas)

    def require_keepable(self, scene: Scene) -> None:
        if scene.null_deg and not self._payload_nulls_only:
            raise ValueError(
                "a burst's preamble, header and soundings must reach users anywhere, so they fill "
                "the scene's nulls. If nulls in the payloads are enough, say so "
                "(payload_nulls_only=True, --payload-nulls-only)"
            )

    def follow(self, graph: gr.top_block, block: Any) -> None:
        """Takes calibrations and changes of scene from a block's ports of those names."""
        graph.msg_connect(block, "calibration", self.shaper, "calibration")
        graph.msg_connect(block, "scene", self.source, "scene")
