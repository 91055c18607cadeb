"""The whole link in one flowgraph, in which no block is told the true channel."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import pmt
from gnuradio import blocks, gr

from .. import _psk as psk
from .._bank import Bank, design_quietly
from .._calibration import Calibration
from .._flowgraph.graphs import connect_streams, record, run
from .._flowgraph.messages import Fields
from .._link.air.burst import BurstFormat, base_order, layout_of, receive_filter
from .._link.air.coding import bits_per_symbol
from .._link.air.modes import modes_for
from .._link.receive.listener import offset_to_cover
from .._link.receive.receiver import user_receiver
from .._link.transmit.calibrator import array_calibrator
from .._link.transmit.transmit_chain import TransmitChain
from .._live_radar.angle_receiver import radar_receiver
from .._runtime.arguments import FilePath
from .._scene import Scene, without_ignored
from .array import simulated_array
from .echo import simulated_echo
from .feedback import simulated_feedback
from .impairments import Impairments, TransmitChains

AMPLITUDE = 0.5
BENCH_FAULTS = Impairments(
    chain_phase_deg=180,
    chain_gain_db=0.5,
    chain_delay=0.1,
    saturation=1.0,
    frequency_offset=0.01,
    timing_offset=20,
    clock_ppm=20,
    phase_noise=0.001,
)


def _collect(graph: gr.top_block, sources: Sequence[Any], port: str) -> Callable[[], list[Fields]]:
    """Call the result after the run. A shared store would end with the first of its sources."""
    stores = [blocks.message_debug() for _ in sources]
    for source, store in zip(sources, stores, strict=True):
        graph.msg_connect(source, port, store, "store")
    return lambda: [
        Fields.of_pdu(port, store.get_message(index))
        for store in stores
        for index in range(store.num_messages())
    ]


@dataclasses.dataclass(frozen=True)
class ClosedLoop:
    """Calibrates, runs and measures a simulated link.

    link_snr_db: a user's mean SNR per sample when the antennas add in power.
    bank: for the scene; without it, one is designed.
    """

    scene: Scene
    burst: BurstFormat
    faults: Impairments = BENCH_FAULTS
    snr_db: float = 15
    link_snr_db: float = 30
    feedback_delay: int = 1
    algorithm: str = "auto"
    channel: Any = None
    seed: int = 0
    radar_loss_db: float | None = None
    bank: Bank | None = None
    payload_nulls_only: bool = False

    @functools.cached_property
    def _radar_bank(self) -> Bank | Scene:
        """Leaves out the fields that shape only the echoes, as each transmitter would warn."""
        scene = without_ignored(self.scene)
        return Bank(scene, self.bank.waveforms, self.bank.stand_in) if self.bank else scene

    def _receiver(self, user: int | None, output: FilePath = "") -> user_receiver:
        search = offset_to_cover(self.faults.frequency_offset)
        return user_receiver(self.burst, user, output, max_offset=search)

    def _uncoded_bytes(self) -> int:
        """Returns what a payload could hold with no code and no overhead; under "auto", in QPSK."""
        return self.burst.payload_length * bits_per_symbol(base_order(self.burst)) // 8

    def _air(self, users: int, seed: int, channel: Any, faults: Impairments) -> simulated_array:
        count = self.burst.num_antennas
        gain = 1 if channel is None else np.mean(abs(channel) ** 2)
        noise_power = gain * count * AMPLITUDE**2 / 10 ** (self.link_snr_db / 10)
        return simulated_array(
            count,
            users,
            noise_power,
            channel=channel,
            impairments=faults,
            samples_per_symbol=self.burst.samples_per_symbol,
            seed=seed,
        )

    def _close(
        self,
        graph: gr.top_block,
        air: simulated_array,
        receivers: Sequence[Any],
        delay: int,
        **options: Any,
    ) -> TransmitChain:
        chain = TransmitChain(
            graph,
            self.burst,
            self._radar_bank,
            snr_db=self.snr_db,
            radar_loss_db=self.radar_loss_db,
            amplitude=AMPLITUDE,
            algorithm=self.algorithm,
            payload_nulls_only=self.payload_nulls_only,
            bursts_in_flight=1,
            timeout_bursts=delay + 16,
            run=self.seed % 65536,
            **options,
        )
        feedback = simulated_feedback(len(receivers), delay)
        connect_streams(graph, chain.shaper, air, self.burst.num_antennas)
        for port, receiver in enumerate(receivers):
            graph.connect((air, port), receiver)
            graph.msg_connect(receiver, "report", feedback, "in")
        graph.msg_connect(feedback, "out", chain.scheduler, "feedback")
        return chain

    def calibrate(self, angle_deg: float | None = 20, bursts: int = 8) -> Calibration:
        """Calibrates as on the bench, on a receiver at a known angle or, for None, on cables."""
        count = self.burst.num_antennas
        path = np.ones((1, count)) if angle_deg is None else self.scene.steering(angle_deg).conj()
        in_sight = dataclasses.replace(self.faults, doppler=0, delay_spread=0)
        air = self._air(1, self.seed + 1, path / abs(path).mean(), in_sight)
        graph = gr.top_block()
        reference = self._receiver(None)
        calibrator = array_calibrator(self.scene, angle_deg, bursts)
        self._close(graph, air, [reference], 0, num_bursts=bursts + 4)
        graph.msg_connect(reference, "report", calibrator, "report")
        run(graph)
        if result := calibrator.result():
            return result
        raise ValueError(
            "calibration failed: the reference receiver heard "
            f"{reference.stats()['bursts']} of {bursts + 4} bursts"
        )

    def wire(
        self, graph: gr.top_block, outputs: Sequence[FilePath] = (), **transmitting: Any
    ) -> tuple[TransmitChain, list[user_receiver]]:
        """Puts the link into a flowgraph. `transmitting` is for the `TransmitChain`."""
        users = self.burst.num_users
        receivers = [self._receiver(u, outputs[u] if outputs else "") for u in range(users)]
        air = self._air(users, self.seed, self.channel, self.faults)
        return self._close(graph, air, receivers, self.feedback_delay, **transmitting), receivers

    def run(
        self,
        bursts: int,
        calibration: Calibration | None,
        files: Sequence[FilePath] = (),
        outputs: Sequence[FilePath] = (),
        with_radar: bool = True,
    ) -> dict[str, Any]:
        """Sends the files, or else random data in every burst, and measures what comes of it."""
        users = self.burst.num_users
        count = self.burst.num_antennas
        graph = gr.top_block()
        chain, receivers = self.wire(
            graph,
            outputs,
            calibration=calibration,
            files=files,
            num_bursts=bursts,
            stop_when_delivered=bool(files),
        )
        sent = self._queue_data(chain, bursts, files)
        symbols = record(graph, chain.scheduler, users)
        samples = record(graph, chain.shaper, count)
        plans = blocks.vector_sink_c()  # for its tags
        graph.connect(chain.scheduler, plans)
        payloads = _collect(graph, receivers, "constellation")
        deliveries = _collect(graph, receivers, "data")
        radar = self._add_radar(graph, chain, calibration) if with_radar else None
        run(graph)

        scheduled = chain.scheduler.stats()
        delivered = [receiver.stats()["bytes"] for receiver in receivers]
        # Nobody can be served before the first report has come back.
        offered = max(1, scheduled["bursts"] - self.feedback_delay - 1) * self._uncoded_bytes()
        found = radar.targets_deg() if radar and radar.stats()["detections"] else None
        return {
            "bursts": scheduled["bursts"],
            "packets_sent": scheduled["packets_sent"],
            "packets_arrived": [receiver.stats()["packets"] for receiver in receivers],
            "packets_wrong": self._wrong_packets(deliveries(), sent),
            "bytes_delivered": delivered,
            "bytes_ahead": [receiver.stats()["bytes_ahead"] for receiver in receivers],
            "goodput": [size / offered for size in delivered],
            "psk_order": [receiver.stats()["psk_order"] for receiver in receivers],
            "code_rate": [receiver.stats()["code_rate"] for receiver in receivers],
            **self._symbol_measures(payloads(), symbols(), *self._demands(plans.tags())),
            "infeasible_slots": chain.precoder.stats()["infeasible"],
            **self._radiated_losses_db(samples(), chain.shaper.delay()),
            "targets_deg": list(self.scene.targets_deg),
            "estimated_targets_deg": found,
        }

    def _queue_data(
        self, chain: TransmitChain, bursts: int, files: Sequence[FilePath]
    ) -> list[bytes]:
        """Returns as much of each user's data as can be sent."""
        finest = max(mode.order for mode in modes_for(self.burst.psk_order))
        most = bursts * self.burst.payload_length * bits_per_symbol(finest) // 8
        if files:
            return [np.fromfile(path, np.uint8, most).tobytes() if path else b"" for path in files]
        rng = np.random.default_rng([self.seed, 8])
        sent = [rng.bytes(most) for _ in range(self.burst.num_users)]
        for user, data in enumerate(sent):
            chain.scheduler.send(user, data)
        return sent

    def _add_radar(
        self, graph: gr.top_block, chain: TransmitChain, calibration: Calibration | None
    ) -> radar_receiver | None:
        count = self.burst.num_antennas
        factor = self.burst.samples_per_symbol
        if not 0 < len(self.scene.targets_deg) < count:
            return None
        echo = simulated_echo(
            self.scene,
            AMPLITUDE,
            impairments=self.faults,
            samples_per_symbol=factor,
            seed=self.seed,
        )
        scene = self.scene.replace(element_gains=calibration.gains) if calibration else self.scene
        radar = radar_receiver(scene, self.burst.length, stride=factor, calibration=calibration)
        connect_streams(graph, chain.shaper, echo, count)
        connect_streams(graph, chain.shaper, radar, count)
        connect_streams(graph, echo, radar, count, first_input=count)
        return radar

    def _wrong_packets(self, deliveries: list[Fields], sent: list[bytes]) -> list[int]:
        wrong = [0] * len(sent)
        firsts = [0] * len(sent)
        for packet in deliveries:
            user = packet.count("user")
            data = bytes(pmt.u8vector_elements(packet.raw("data")))
            wrong[user] += not sent[user].startswith(data, firsts[user])
            firsts[user] += len(data)
        return wrong

    def _demands(self, tags: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
        """Returns the PSK orders, and the thresholds in noise deviations, as (bursts, users)."""
        plans = [Fields.of_pdu("csi", tag.value) for tag in tags if str(tag.key) == "csi"]
        usual = np.full(self.burst.num_users, self.snr_db)
        levels_db = [
            p.reals("threshold_snr_db") if "threshold_snr_db" in p else usual for p in plans
        ]
        fixed = np.full(self.burst.num_users, base_order(self.burst))
        orders = np.array([p.reals("psk_order") if "psk_order" in p else fixed for p in plans], int)
        return orders, np.sin(np.pi / orders) * 10 ** (np.array(levels_db) / 20)

    def _symbol_measures(
        self,
        payloads: list[Fields],
        symbols: np.ndarray,
        orders: np.ndarray,
        thresholds: np.ndarray,
    ) -> dict[str, list[float | None]]:
        """Margins are as received, with the noise, and in thresholds."""
        found: list[list[np.ndarray]] = [[] for _ in range(self.burst.num_users)]
        by_burst = symbols.reshape(-1, self.burst.payload_length, len(found))
        for payload in payloads:
            user = payload.count("user")
            burst = payload.count("burst")
            meant = by_burst[burst, :, user]
            margins = psk.margins(payload.complexes("data"), meant, int(orders[burst, user]))
            found[user].append(margins / thresholds[burst, user])
        measures: dict[str, Any] = {
            "symbol_error_rate": lambda margins: np.mean(margins <= 0),
            "least_margin_thresholds": np.min,
            "mean_margin_thresholds": np.mean,
        }
        return {
            name: [float(measure(np.array(m))) if m else None for m in found]
            for name, measure in measures.items()
        }

    def _radiated_losses_db(self, samples: np.ndarray, delay: int) -> dict[str, float | None]:
        """Returns radar costs behind the faulty chains, over a perfect array's best. They are of
        the slots, or of all samples under the pulse "compact"."""
        if self.scene.metric == "custom":  # whose code is not at hand
            return {"radar_loss_db": None, "burst_radar_loss_db": None}
        burst = self.burst
        factor = self.burst.samples_per_symbol
        radiated = TransmitChains(self.faults, burst.num_antennas, factor).push(samples.T)
        if burst.pulse == "compact":
            late = np.roll(radiated.T, -delay * factor, axis=0)
            late = np.resize(late, (len(samples) // factor, factor, burst.num_antennas))
            by_part = late.reshape(-1, burst.length, factor, burst.num_antennas).swapaxes(1, 2)
        else:
            kernel = receive_filter(burst)
            length = len(samples) // factor
            slots = np.array([kernel.read(row, delay * factor, factor, length) for row in radiated])
            by_part = slots.T.reshape(-1, 1, burst.length, burst.num_antennas)
        served = by_part[min(self.feedback_delay + 1, len(by_part) - 1) :]
        true_scene = self.scene.replace(element_gains=None)  # The samples hold the chains' gains.
        best = (self.bank or design_quietly(self.scene)).costs[0]
        sent = burst.length - delay - 1  # The shaper's delay cuts a burst's guard short.
        frames = sent - sent % self.scene.frame_length
        parts = {
            "radar_loss_db": served[:, :, layout_of(burst).payload],
            "burst_radar_loss_db": served[:, :, :frames],
        }
        return {
            name: float(10 * np.log10(true_scene.cost(part).mean() / best))
            for name, part in parts.items()
        }
