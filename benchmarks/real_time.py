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
from gnuradio.snc._link.modes import modes_for
from gnuradio.snc._link.policy import RatePolicy
from gnuradio.snc._link.segments import capacities
from gnuradio.snc._link.transmit_chain import TransmitChain
from gnuradio.snc._runtime.graphs import connect_streams, record
from gnuradio.snc._sim.closed_loop import BENCH_FAULTS

BURSTS = 400


def transmitter(graph: gr.top_block, burst: snc.BurstFormat) -> TransmitChain:
    """With a fixed order under coding "auto", it is held to rate 1/2."""
    users = burst.num_users
    chain = TransmitChain(
        graph,
        burst,
        SCENES[burst.num_antennas, users],
        files=["/dev/zero"] * users,
        bursts_in_flight=1,
        num_bursts=BURSTS,
        run=1,
    )
    if burst.coding == "auto" and burst.psk_order != "auto":
        sizes = [size * (place == 1) for place, size in enumerate(capacities(burst))]
        policy = RatePolicy(users, modes_for(burst.psk_order), sizes)
        chain.scheduler._planner.policy = policy  # type: ignore[attr-defined]
    return chain


def closed_loop(burst: snc.BurstFormat) -> tuple[list[Any], np.ndarray]:
    """The reports of a run in a moving room, and the samples that user 0 heard."""
    graph, reports = gr.top_block(), blocks.message_debug()
    chain, coded = transmitter(graph, burst), burst.coding == "auto"
    antennas, users = burst.num_antennas, burst.num_users
    faults = dataclasses.replace(BENCH_FAULTS, doppler=4e-6 * coded)
    noise_power = 0.05 if coded and burst.psk_order != "auto" else antennas / 4e3
    air = snc.simulated_array(
        antennas, users, noise_power, impairments=faults, samples_per_symbol=4
    )
    feedback = snc.simulated_feedback(users)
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


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """Threads inherit this from the one that starts them."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def throughput() -> None:
    for burst, least in (
        (snc.BurstFormat(4, 2, "auto", 2048, coding="auto"), 1),
        (snc.BurstFormat(10, 3, "auto", 2048, coding="auto"), 0.5),
        (snc.BurstFormat(4, 2, 4, 2048, coding="auto"), 1),
        (snc.BurstFormat(4, 2, 4, 2048, pulse="rrc", coding="auto"), 1),
        (snc.BurstFormat(4, 2, 4, 2048), 1),
    ):
        reports, heard = closed_loop(burst)
        sending, replay = gr.top_block(), Replay(reports)
        chain = transmitter(sending, burst)
        connect_streams(
            sending, chain.shaper, blocks.null_sink(gr.sizeof_gr_complex), burst.num_antennas
        )
        sending.msg_connect(chain.shaper, "sent", replay, "in")
        sending.msg_connect(replay, "out", chain.scheduler, "feedback")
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


def on_x310s(doppler_hz: float, duration: float = 20) -> tuple[float, float]:
    """Runs the two commands. Gives the bytes a second that arrive, and the median CSI age in ms."""
    with tempfile.TemporaryDirectory() as folder:
        radio = f"type=snc_test,profile=x310,air={folder}/air"
        shared = ["--frequency=2.4e9", "--symbol-rate=1e6", "--payload-length=2048"]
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
        lines = re.findall(r"^bursts.*", array.communicate()[0], re.MULTILINE)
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
