"""What the tests share: banks, problems, and ways to run blocks and commands."""

import contextlib
import functools
import itertools
import mmap
import os
import re
import select
import shlex
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import reference

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record
from gnuradio.snc._link.transmit.transmit_chain import TransmitChain
from gnuradio.snc._sim.closed_loop import BENCH_FAULTS

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("SNC_BUILD", ROOT / "build"))
SLOW = float(os.environ.get("SNC_SLOW_MOTION", 1))  # the host's seconds in one of a test radio's
LINK = {"snr_db": 10, "noise_power": 0.01}
SCENES = {
    "beam": {"num_antennas": 6, "targets_deg": [-30, 20], "beam_width_deg": 20},
    "sinr": {
        "num_antennas": 6,
        "targets_deg": [-30, 20],
        "metric": "sinr",
        "clutter_deg": [0],
        "frame_length": 3,
    },
    "crlb": {
        "num_antennas": 6,
        "targets_deg": [-15, 15],
        "metric": "crlb",
        "frame_length": 4,
        "target_phase_deg": 0,
    },
}
LINK_SCENE = snc.Scene(4, [-30, 30], beam_width_deg=30)


@functools.cache
def bank(name="beam"):
    return snc.design_bank(snc.Scene(**SCENES[name]))


def problem(slots=50, seed=0):
    rng = np.random.default_rng(seed)
    return reference.rayleigh(rng, 2, 6), reference.psk(rng, 4, slots, 2).astype(np.complex64)


def precoder(name="beam", channel=None, **options):
    block = snc.snc_precoder(6, 2, **LINK | options)
    block.set_bank(bank(name))
    if channel is not None:
        block.set_channel(channel)
    return block


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def feed(graph, block, columns, first=0, tags=(), repeat=False):
    for port, column in enumerate(np.transpose(columns)):
        graph.connect(blocks.vector_source_c(column, repeat, 1, list(tags)), (block, first + port))


def through(block, columns, outputs=6, tags=(), chunk=4096):
    graph = gr.top_block()
    feed(graph, block, columns, tags=tags)
    samples = record(graph, block, outputs)
    graph.run(chunk)
    return samples()


def closed_loop(users, feedback, channel=None, saved="", coding="none", **scheduling):
    """The link over simulated air. `saved` is the file for user 0's data."""
    graph, burst = gr.top_block(), snc.BurstFormat(payload_length=512, coding=coding)
    chain = TransmitChain(graph, burst, LINK_SCENE, bursts_in_flight=1, run=1, **scheduling)
    air = snc.simulated_array(
        4, len(users), 1e-3, channel=channel, impairments=BENCH_FAULTS, samples_per_symbol=4
    )
    receivers = [snc.user_receiver(burst, user, saved if user == 0 else "") for user in users]
    connect_streams(graph, chain.shaper, air, 4)
    for port, receiver in enumerate(receivers):
        graph.connect((air, port), receiver)
        graph.msg_connect(receiver, "report", feedback, "in")
    graph.msg_connect(feedback, "out", chain.scheduler, "feedback")
    return graph, chain, receivers


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def wait_until(condition):
    deadline = time.monotonic() + 30 * SLOW
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def manual_samples(page):
    """Each Python or shell sample of a page, as (language, code)."""
    return re.findall(r"```(python|sh)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def bench_recipes(first="The three blocks"):
    """The bench guide's shell samples from a heading on, each with the output shown for it."""
    pattern = r"```sh\n(.*?)```(?:[^`]*```text\n(.*?)```)?"
    text = (ROOT / "docs/bench.md").read_text().partition(f"## {first}\n")[2]
    return re.findall(pattern, text, re.DOTALL)


def commands(sample):
    """The arguments of each gr_snc in a shell sample."""
    lines = os.path.expandvars(sample).replace("\\\n", "").splitlines()
    return [shlex.split(line)[1:] for line in lines]


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def free_udp_pair():
    """A port that is free, as is the next."""
    while True:
        port = free_port(socket.SOCK_DGRAM)
        with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port + 1))
            return port


def exchange_datagrams(ports_in, ports_out, singly=()):
    """Checks that what goes to each port in comes out of its port, whole and in order."""
    for seed, (port_in, port_out) in enumerate(zip(ports_in, ports_out, strict=True)):
        rng, target = np.random.default_rng(seed), ("127.0.0.1", port_in)
        with socket.socket(type=socket.SOCK_DGRAM) as end:
            end.bind(("127.0.0.1", port_out))
            # Nothing shows when the link begins to listen, so knock until it answers.
            wait_until(
                lambda end=end, to=target: end.sendto(b"?", to)
                and select.select([end], [], [], 0.2)[0]
            )
            sent = [rng.bytes(size) for size in (2, 1472, 30, 31, 12000, 500, 3)]
            for datagram in sent:
                end.sendto(datagram, target)
            end.settimeout(30 * SLOW)
            arriving = (
                datagram
                for datagram in iter(lambda end=end: end.recv(65535), None)
                if datagram != b"?"
            )
            assert list(itertools.islice(arriving, len(sent))) == sent
            for size in singly:  # on a link that is idle in between
                end.sendto(datagram := b"!" + rng.bytes(size - 1), target)
                assert next(arriving) == datagram


def radio(profile, **more):
    """The address of a test device. All those in one folder share their air."""
    return ",".join(
        f"{key}={value}"
        for key, value in ({"type": "snc_test", "profile": profile, "air": "air"} | more).items()
    )


def radio_log(name=None):
    """The calls that a device with log=log has seen; or the arguments of those of one name."""
    entries = [line.split() for line in Path("log").read_text().splitlines()]
    return [entry[1:] for entry in entries if entry[0] == name] if name else entries


def resident_mib():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20


def start(arguments, **streams):
    """A gr_snc command in a process group of its own, as under a terminal."""
    return subprocess.Popen(
        [BUILD / "bin/gr_snc", *arguments],
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **streams,
    )


def gr_snc(*arguments, status=0):
    done = subprocess.run(
        [BUILD / "bin/gr_snc", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=100 * SLOW,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr if status else done.stdout


def backends_like_the_default(algorithm):
    """Only the fast solver fuses multiply-adds, and on x86-64 only the AVX back ends have them."""
    fused = [name for name in snc.backends() if name.startswith("avx")]
    return fused if algorithm == "fast" and fused else snc.backends()
