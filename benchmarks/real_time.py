"""The link against the clock: each end on one core, and both through gr-uhd on a test device."""

import contextlib
import dataclasses
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from common import BUILD, free_port, seconds, target
from link import SCENES

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record
from gnuradio.snc._flowgraph.python_block import PythonBlock
from gnuradio.snc._link.air.modes import modes_for
from gnuradio.snc._link.transmit.policy import RatePolicy
from gnuradio.snc._link.transmit.transmit_chain import TransmitChain
from gnuradio.snc._link.transport.packets import capacities
from gnuradio.snc._sim.closed_loop import BENCH_FAULTS

BURSTS = 400


def transmitter(
    graph: gr.top_block, burst: snc.BurstFormat, bursts: int, in_flight: int = 1
) -> TransmitChain:
    """With a fixed order under coding "auto", it is held to rate 1/2."""
    users = burst.num_users
    chain = TransmitChain(
        graph,
        burst,
        SCENES[burst.num_antennas, users],
        files=["/dev/zero"] * users,
        bursts_in_flight=in_flight,
        num_bursts=bursts,
        run=1,
    )
    if burst.coding == "auto" and burst.psk_order != "auto":
        sizes = [size * (place == 1) for place, size in enumerate(capacities(burst))]
        policy = RatePolicy(users, modes_for(burst.psk_order), sizes)
        chain.scheduler._planner.policy = policy  # type: ignore[attr-defined]
    return chain


def closed_loop(
    burst: snc.BurstFormat, bursts: int, delay: int = 1
) -> tuple[list[Any], np.ndarray]:
    """The reports of a run in a moving room, and the samples that user 0 heard."""
    graph, reports = gr.top_block(), blocks.message_debug()
    chain, coded = transmitter(graph, burst, bursts), burst.coding == "auto"
    antennas, users = burst.num_antennas, burst.num_users
    faults = dataclasses.replace(
        BENCH_FAULTS, doppler=4e-6 * coded, delay_spread=0.15 * burst.max_delay
    )
    noise_power = 0.05 if coded and burst.psk_order != "auto" else antennas / 4e3
    air = snc.simulated_array(
        antennas, users, noise_power, impairments=faults, samples_per_symbol=4
    )
    feedback = snc.simulated_feedback(users, delay)
    connect_streams(graph, chain.shaper, air, antennas)
    for user in range(users):
        receiver = snc.user_receiver(burst, user)
        graph.connect((air, user), receiver)
        graph.msg_connect(receiver, "report", feedback, "in")
    graph.msg_connect(feedback, "out", chain.scheduler, "feedback")
    graph.msg_connect(feedback, "out", reports, "store")
    heard = record(graph, air, 1)
    graph.run()
    return [reports.get_message(i) for i in range(reports.num_messages())], heard()[:, 0]


class Replay(PythonBlock):
    """Answers each burst sent with the recorded run's reports, so that users stay served."""

    def __init__(self, reports: list[Any]) -> None:
        super().__init__()
        self.reports = iter(reports)
        self._listen("in", self.answer)
        self._add_outputs("out")

    def answer(self, sent: Any) -> None:
        for report in self.reports:
            if pmt.is_symbol(report):
                break
            self._publish("out", report)
        self._publish("out", sent)


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """Threads inherit this from the one that starts them."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def replayed(
    burst: snc.BurstFormat, bursts: int, reports: list[Any], in_flight: int = 1
) -> tuple[gr.top_block, TransmitChain]:
    """A transmitter alone, which hears these reports."""
    graph, replay = gr.top_block(), Replay(reports)
    chain = transmitter(graph, burst, bursts, in_flight)
    connect_streams(graph, chain.shaper, blocks.null_sink(gr.sizeof_gr_complex), burst.num_antennas)
    graph.msg_connect(chain.shaper, "sent", replay, "in")
    graph.msg_connect(replay, "out", chain.scheduler, "feedback")
    return graph, chain


def whole_throughput() -> None:
    """On all cores: one burst is planned while the one before it is solved."""
    for pulse, max_delay, bursts, least in (
        ("rrc", 5, 200, 400),
        ("compact", 0, 60, 60),
        ("compact", 5, 60, 60),
    ):
        burst = snc.BurstFormat(4, 2, "auto", 2048, pulse=pulse, coding="auto", max_delay=max_delay)
        reports, _ = closed_loop(burst, bursts, delay=2)
        # The second burst in flight stands for one burst of the feedback's delay.
        graph, chain = replayed(burst, bursts, reports[1:], in_flight=2)
        rate = bursts * burst.length / seconds(graph.run, 1)
        print(f"{burst}: sent {chain.scheduler.stats()['packets_sent']} packets")
        target("  transmit chain, k symbols/s", rate / 1e3, least)


def whole_loop() -> None:
    """The processor time of the transmitter, the simulated room and both users together."""

    def each_burst(pulse: str, max_delay: int, bursts: int) -> float:
        burst = snc.BurstFormat(4, 2, "auto", 2048, pulse=pulse, coding="auto", max_delay=max_delay)
        began = time.process_time()
        closed_loop(burst, bursts)
        return (time.process_time() - began) / bursts

    cases = ("constant_envelope", 0, 150), ("rrc", 5, 150), ("compact", 5, 60)
    rounds = np.array([[each_burst(*case) for case in cases] for _ in range(5)])
    print(
        "ms a burst: slots {:.1f}, rrc {:.1f}, compact {:.1f}".format(*np.median(rounds, 0) * 1e3)
    )
    _, rrc, compact = np.median(rounds / rounds[:, :1], axis=0)
    target("whole bursts with rrc, over constant-envelope slots", rrc, at_most=1.8)
    target("the same with compact", compact, at_most=4.5)


def throughput() -> None:
    for burst, least in (
        (snc.BurstFormat(4, 2, "auto", 2048, coding="auto"), 1),
        (snc.BurstFormat(10, 3, "auto", 2048, coding="auto"), 0.5),
        (snc.BurstFormat(4, 2, 4, 2048, coding="auto"), 1),
        (snc.BurstFormat(4, 2, 4, 2048, pulse="constant_envelope"), 1),
        (snc.BurstFormat(4, 2, 4, 2048, coding="none"), 1),
    ):
        reports, heard = closed_loop(burst, BURSTS)
        sending, chain = replayed(burst, BURSTS, reports)
        receiving, receiver = gr.top_block(), snc.user_receiver(burst, 0)
        receiving.connect(blocks.vector_source_c(heard), receiver)
        with on_one_core():
            rates = [BURSTS * burst.length / seconds(g.run, 1) for g in (sending, receiving)]
        sent = chain.scheduler.stats()
        print(
            f"{burst}: sent {sent['packets_sent']} packets, the last in {sent['psk_order']}-PSK; "
            f"user 0 decoded {receiver.stats()['packets']}, "
            f"the last at rate {receiver.stats()['code_rate']}"
        )
        target("  transmit chain, M symbols/s", rates[0] / 1e6, least)
        target("  user receiver, M symbols/s", rates[1] / 1e6, 1)


def on_x310s(doppler_hz: float, *link: str, duration: float = 20) -> tuple[float, float]:
    """Runs the two commands. Gives the bytes a second that arrive, and the median CSI age in ms."""
    with tempfile.TemporaryDirectory() as folder:
        radio = f"type=snc_test,profile=x310,air={folder}/air"
        shared = ["--frequency=2.4e9", "--symbol-rate=1e6", "--payload-length=2048", *link]
        shared.append(f"--feedback=tcp://127.0.0.1:{free_port()}")

        def command(*words: str) -> Any:
            return subprocess.Popen(
                [BUILD / "bin/gr_snc", *words, *shared],
                env=os.environ | {"UHD_MODULE_PATH": str(BUILD / "uhd_modules")},
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )

        users = command(
            "receive", "--user=0,1", f"--address={radio},serial=u,doppler_hz={doppler_hz}"
        )
        array = command(
            "transmit",
            f"--address={radio},boards=2",
            "--clock-source=external",
            "--time-source=external",
            f"--seconds={duration}",
            *("--send", "/dev/zero", "/dev/zero"),
        )
        lines = re.findall(r"UTC +(bursts.*)", array.communicate()[0])
        time.sleep(0.2)
        users.terminate()
        arrived = re.findall(r"bytes (\d+)", users.communicate()[0])[-2:]
    print(f"{doppler_hz:g} Hz: {lines[-1]}")
    ages = [float(age) for age in re.findall(r"CSI age ([\d.]+)", "".join(lines))]
    return sum(map(int, arrived)) / duration, float(np.median(ages))


def through_uhd() -> None:
    """Needs the test device, which `./run test` builds."""
    (still, still_age), (moving, moving_age) = on_x310s(0), on_x310s(4)
    print(
        f"both users together: {8 * still / 1e6:.2f} Mbit/s still, {8 * moving / 1e6:.2f} at 4 Hz"
    )
    target("delivered, still, Mbit/s", 8 * still / 1e6, 4.5)
    target("median CSI age, still, ms", still_age, at_most=15)
    target("median CSI age, 4 Hz, ms", moving_age, at_most=15)
    target("delivered at 4 Hz, over still", moving / still, 0.5)


def whole_through_uhd() -> None:
    for rate in 200e3, 400e3:
        delivered, age = on_x310s(0, f"--symbol-rate={rate}", "--max-delay=5")
        print(f"{rate / 1e3:g} k symbols/s: {8 * delivered / 1e6:.2f} Mbit/s, CSI age {age:.0f} ms")
