"""The types of the compiled blocks, from python/bindings/blocks. GNU Radio's own have none."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from numpy import dtype, ndarray

from gnuradio import gr

from ._options import PrecoderOptions

_Pmt: TypeAlias = Any

pybind11: tuple[int, int]

# The public blocks derive from these, and wrap their setters.

class Precoder(gr.sync_block):
    def __init__(
        self,
        num_antennas: int,
        num_users: int,
        options: PrecoderOptions,
        radar_while_waiting: bool,
        tag_infeasible: bool,
        length_tag_key: str,
    ) -> None: ...
    def stats(self) -> dict[str, int]: ...

class Probe(gr.sync_block):
    def __init__(
        self,
        num_antennas: int,
        num_users: int,
        options: PrecoderOptions,
        mode: str,
        report_every: int,
        histogram_max: float,
    ) -> None: ...
    def reset(self) -> None: ...
    def stats(self) -> dict[str, Any]: ...

class BankSource(gr.sync_block):
    def __init__(
        self, bank: _Pmt, size: int, seed: int, stream: bool, amplitude: float, scramble_idle: bool
    ) -> None: ...
    def stats(self) -> dict[str, int]: ...

class Shaper(gr.sync_block):
    def __init__(
        self,
        num_antennas: int,
        samples_per_symbol: int,
        pulse: str,
        amplitude: float,
        rolloff: float,
        length_tag_key: str,
    ) -> None: ...
    def delay(self) -> int: ...
    def gain(self) -> float: ...

# Messages

class LogBudget:
    def allows_line(self) -> bool: ...

def make_dict(values: dict[str, Any], /) -> _Pmt: ...
def make_vector(values: ndarray, /) -> _Pmt: ...
def require_well_formed(message: _Pmt, /) -> None: ...
def read_fields(name: str, message: _Pmt, /) -> dict[str, _Pmt]: ...
def read_count(name: str, value: _Pmt, most: int, /) -> int: ...
def read_real(name: str, value: _Pmt, /) -> float: ...
def read_reals(name: str, value: _Pmt, /) -> ndarray: ...
def read_complexes(name: str, value: _Pmt, /) -> ndarray: ...
def normal_scene(scene: _Pmt, /) -> _Pmt: ...
def with_csi_fields(message: _Pmt, fields: _Pmt, /) -> _Pmt: ...
def encode_csi(
    rows: ndarray,
    user: int | None,
    offset: int | None,
    until: int | None,
    noise_power: list[float],
    csi_error: list[float],
    snr_db: list[float],
    scramble_idle: bool | None,
    psk_order: list[int],
    default_noise_power: list[float],
    max_phase_deg: list[float],
    /,
) -> _Pmt: ...

# Framing, and the blocks around the stock USRP sink

class BurstParts:
    def __init__(
        self,
        known: ndarray,
        payload: ndarray | Sequence[int],
        header_start: int,
        header_beams: ndarray,
        pilots: ndarray | Sequence[int],
        pilot_chips: ndarray,
    ) -> None: ...

class Framer(gr.basic_block):
    def __init__(
        self,
        parts: BurstParts,
        header_tables: tuple[int, bool, ndarray, ndarray, ndarray],
        period: float,
        start_time: float | None,
        length_tag_key: str,
        /,
    ) -> None: ...

class PadderSettings:
    def __init__(
        self,
        sample_rate: float,
        clock_rate: float,
        mixer_frequency: float,
        zeros_before: int,
        zeros_after: int,
        gap: int | None,
        length_tag_key: str,
        lead_seconds: float,
    ) -> None: ...

class Padder(gr.basic_block):
    def __init__(
        self, channels: int, settings: PadderSettings, clock: Callable[[], float], /
    ) -> None: ...
    def note_retuning(self, mixer_frequency: float, /) -> None: ...
    def lost_samples(self) -> int: ...
    def restarts(self) -> int: ...

class FaultFilter(gr.basic_block):
    def __init__(self, burst_seconds: float, clock: Callable[[], float], /) -> None: ...
    def take(self, message: _Pmt, /) -> None: ...
    def count(self) -> int: ...

# What a planner learns of its neighbours

class Rehearser:
    def __init__(self, precoder: Precoder) -> None: ...
    def require(self, antennas: int, users: int, /) -> None: ...
    def plan_from(self, item: int, /) -> None: ...
    def run(
        self, channel: ndarray, thresholds: ndarray, orders: list[int]
    ) -> tuple[float, bool, ndarray] | None: ...

class Feed:
    samples_per_symbol: float
    delay: float
    is_known: bool
    tail: int
    def __init__(self, block: gr.basic_block, /) -> None: ...

def precoder_downstream_of(block: gr.basic_block, /) -> Precoder | None: ...
def packet_length(tag: gr.tag_t, /) -> int | None: ...
def wait_for_news(block: gr.basic_block, /) -> None: ...
def has_input_ended(block: gr.basic_block, port: int, /) -> bool: ...

# What GNU Radio's Python gateway lacks

class VectorPorts(gr.sync_block):
    def __init__(self, count: int, joins: bool, /) -> None: ...

class Hierarchy(gr.hier_block2):
    def __init__(self, name: str, inputs: gr.io_signature, outputs: gr.io_signature, /) -> None: ...

def port_buffers(addresses: Sequence[Any], items: list[int], kind: dtype, /) -> list[ndarray]: ...
def connect_own_port(
    owner: gr.basic_block, inner: gr.basic_block, port: str, inward: bool
) -> None: ...
def is_in_flowgraph(block: gr.basic_block, /) -> bool: ...
def hold_blocks_in_use(
    known: set[Any], held: set[Any], phase: str, info: dict[str, int], /
) -> None: ...
def take_thread_failures() -> list[bytes]: ...
