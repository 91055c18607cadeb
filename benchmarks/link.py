"""The closed loop: packets, calibration, throughput, pulses, and where the link breaks."""

import dataclasses
from typing import Any

import numpy as np
from common import reference, seconds, target
from scipy.signal import welch

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._link.transmit_chain import TransmitChain
from gnuradio.snc._runtime.graphs import connect_streams, record
from gnuradio.snc._sim.closed_loop import BENCH_FAULTS, ClosedLoop

SCENES = {(4, 2): snc.Scene(4, [-30, 30], beam_width_deg=30), (10, 3): snc.Scene(10)}
SIZE = gr.sizeof_gr_complex


def loop(
    size: tuple[int, int],
    seed: int,
    delay: int = 1,
    pulse: str = "constant_envelope",
    **faults: float,
) -> ClosedLoop:
    impairments = dataclasses.replace(BENCH_FAULTS, seed=seed, **faults)  # type: ignore[arg-type]
    return ClosedLoop(
        SCENES[size],
        snc.BurstFormat(*size, pulse=pulse),
        impairments,
        feedback_delay=delay,
        seed=seed,
    )


def total(runs: list[dict[str, Any]], key: str) -> int:
    return int(np.sum([run[key] for run in runs]))


def delivery() -> None:
    for size in SCENES:
        runs = [
            (faulty := loop(size, seed)).run(12, faulty.calibrate(), with_radar=False)
            for seed in range(20)
        ]
        perfect = [
            loop(size, seed, chain_phase_deg=0, chain_gain_db=0, chain_delay=0).run(
                12, None, with_radar=False
            )
            for seed in range(20)
        ]
        blind = [loop(size, seed).run(3, None, with_radar=False) for seed in range(20)]
        costs = np.array(
            [[run["radar_loss_db"] for run in group] for group in (runs, perfect, blind)]
        )
        # Against every chance to send, so that a user left unserved counts as lost too.
        chances, excess = 20 * 10 * size[1], costs[0] - costs[1]
        print(
            f"{size[0]} antennas, {size[1]} users: {total(runs, 'packets_arrived')} of "
            f"{chances} packets arrived"
        )
        print(
            f"  radar cost over radar-only, dB: calibrated {costs[0].mean():.2f}, perfect "
            f"{costs[1].mean():.2f}, uncalibrated {costs[2].mean():.2f}"
        )
        print(f"  calibrated over perfect, dB: from {excess.min():.2f} to {excess.max():.2f}")
        target("  share arrived", total(runs, "packets_arrived") / chances, 0.99)
        target("  wrong packets", total(runs, "packets_wrong"), at_most=0)
        target("  calibrated over perfect, mean dB", excess.mean(), at_most=0.2)


def closed_loop(
    pulse: str, bursts: int
) -> tuple[snc.BurstFormat, list[Any], np.ndarray, np.ndarray]:
    """The format, the reports, and the sent and heard samples of a real run."""
    burst, graph, reports = snc.BurstFormat(pulse=pulse), gr.top_block(), blocks.message_debug()
    chain = TransmitChain(
        graph,
        burst,
        SCENES[4, 2],
        files=["/dev/urandom"] * 2,
        bursts_in_flight=1,
        num_bursts=bursts,
        run=1,
    )
    air = snc.simulated_array(4, 2, 1e-3, impairments=BENCH_FAULTS, samples_per_symbol=4)
    feedback = snc.simulated_feedback(2)
    connect_streams(graph, chain.shaper, air, 4)
    for user in range(2):
        receiver = snc.user_receiver(burst, user)
        graph.connect((air, user), receiver)
        graph.msg_connect(receiver, "report", feedback, "in")
    graph.msg_connect(feedback, "out", chain.scheduler, "feedback")
    graph.msg_connect(feedback, "out", reports, "store")
    sent, heard = record(graph, chain.shaper, 4), record(graph, air, 1)
    graph.run()
    return (
        burst,
        [reports.get_message(i) for i in range(reports.num_messages())],
        sent(),
        heard()[:, 0],
    )


class Replay(gr.basic_block):
    """Answers each burst sent with the recorded run's reports, so that users stay served."""

    def __init__(self, reports: list[Any]) -> None:
        super().__init__("replay", [], [])
        self.reports = iter(reports)
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.answer)

    def answer(self, sent: Any) -> None:
        for report in self.reports:
            if pmt.is_symbol(report):
                break
            self.message_port_pub(pmt.intern("out"), report)
        self.message_port_pub(pmt.intern("out"), sent)


def throughput(bursts: int = 200) -> None:
    for pulse in ("constant_envelope", "rrc"):
        burst, reports, sent, heard = closed_loop(pulse, bursts)
        graph, replay = gr.top_block(), Replay(reports)
        chain = TransmitChain(
            graph, burst, SCENES[4, 2], files=["/dev/urandom"] * 2, num_bursts=bursts, run=1
        )
        connect_streams(graph, chain.shaper, blocks.null_sink(SIZE), 4)
        graph.msg_connect(chain.shaper, "sent", replay, "in")
        graph.msg_connect(replay, "out", chain.scheduler, "feedback")
        sending = bursts * burst.length / seconds(graph.run, 1)

        graph, receiver = gr.top_block(), snc.user_receiver(burst, 0)
        graph.connect(blocks.vector_source_c(heard), receiver)
        receiving = bursts * burst.length / seconds(graph.run, 1)

        power = abs(sent[:, 0]) ** 2
        frequencies, density = welch(
            sent[:, 0], 4, nperseg=1024, return_onesided=False, detrend=False
        )
        share = np.cumsum(density[np.argsort(frequencies)]) / density.sum()
        low, high = np.interp([0.005, 0.995], share, np.sort(frequencies))
        print(
            f"{pulse}: sent {chain.scheduler.stats()['packets_sent']} packets, decoded "
            f"{receiver.stats()['packets']}"
        )
        print(
            f"  PAPR {reference.db(power.max() / power.mean()):.2f} dB, back-off "
            f"{-reference.db(power.mean() / 0.25):.2f} dB, 99 % bandwidth "
            f"{high - low:.2f} symbol rates"
        )
        target("  transmit chain, M symbols/s", sending / 1e6, 1)
        target("  user receiver, M symbols/s", receiving / 1e6, 1)


def pulse_margins() -> None:
    """The least margin after the receive filter, with no noise, by the receiver's timing error."""
    from gnuradio.snc._link.burst import receive_filter
    from gnuradio.snc._runtime.extension import native

    rng, bank = np.random.default_rng(0), snc.design_bank(SCENES[4, 2])
    for pulse in ("constant_envelope", "rrc"):
        burst = snc.BurstFormat(pulse=pulse)
        least: list[list[float]] = []
        shaper, kernel = burst._shaper(), receive_filter(burst)
        for _ in range(50):
            channel, symbols = reference.rayleigh(rng, 2, 4), reference.psk(rng, 4, 2000, 2)
            out = snc.precode(bank, channel, symbols, snr_db=15, noise_power=1e-3)
            shaped = [shaper.shape_burst(column) / shaper.gain() for column in out.samples.T]
            least.append([])
            for error in (0, 0.05):
                heard = np.transpose(
                    [
                        native.resample(row, kernel, (shaper.delay() + error) * 4, 4, 2000)
                        for row in shaped
                    ]
                )
                least[-1].append(
                    (reference.margins(channel, symbols, heard) / out.thresholds)[20:-20].min()
                )
        print(
            f"{pulse}: least margin in thresholds, median channel: on time "
            f"{np.median(least, axis=0)[0]:.2f}, 0.05 symbols off {np.median(least, axis=0)[1]:.2f}"
        )


def breaking_points() -> None:
    delays = (0, 1, 4, 16)
    print(
        "Share of packets that arrive, 4 antennas, 2 users, 4 seeds; columns: feedback "
        "delay in bursts"
    )
    print("| Doppler per symbol |", " | ".join(map(str, delays)), "|")
    for doppler in (1e-7, 3e-7, 1e-6, 3e-6):
        cells = []
        for delay in delays:
            runs = [
                loop((4, 2), seed, delay, doppler=doppler).run(delay + 6, None, with_radar=False)
                for seed in range(4)
            ]
            cells.append(f"{total(runs, 'packets_arrived') / 40:.2f}")
        print(f"| {doppler:g} |", " | ".join(cells), "|", flush=True)
