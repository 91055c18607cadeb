"""A testbed makes a radio look like an array function: slots go in, `H x` and noise come out."""

import collections
import dataclasses
import gc
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _psk as psk
from .._calibration import Calibration, as_calibration
from .._flowgraph import failures
from .._lab_book import LabBook
from .._link.addresses import ENDPOINT
from .._link.air.burst import BurstFormat
from .._link.transmit.slot_scheduler import Flight
from .._runtime import arguments as args
from .._scene import Scene, transmit_steering
from .._study.bed import Bed, Sounding
from .radio import RadioSettings
from .testbed_graph import TestbedGraph

# The framer repeats one of a payload's first slots as its pilots. These are ours, so that the
# pilots are heard whatever the user's slots are.
_PILOT_CANDIDATES = 32
_SOUNDINGS = 4  # bursts
_FLAGS = ("late", "clipped", "unheard")
_ROUNDING = 1 + 1e-5


class Testbed(Bed):
    """Sends slots from any precoder through a USRP, and returns what the users received.

    Use it in a `with` block, or call `close`. It transmits only during `sound` and `send`.

    address, frequency, gain_db, antenna, subdevice, clock_source, time_source, lo_offset: as for
        `usrp_array_sink`.
    antennas: the transmit channel of each antenna.
    users: the receive channel of each user; None for one on another host, which runs
        `gr_snc receive --testbed` and reports to the ZeroMQ endpoint `feedback`.
    user_address: the users' radio, if it is not the array's.
    receive_gain_db, receive_antenna: of the users' channels.
    symbol_rate: slots per second. They are shaped by a root raised cosine, at 4 samples each.
    amplitude: the most that a sample may have. calibration: as for `pulse_shaper`.
    payload_length: slots per burst, of which the first 32 are the testbed's own.
    timeout_seconds: if no burst arrives whole for this long, that is an error with its cause.
    log: a file that gains a line for each burst.

    If Ctrl-C or an error ends `send`, `sweep` or `measure_beampattern`, `partial` holds what that
    would have returned so far.
    """

    __test__ = False  # for pytest, which goes by the name

    def __init__(
        self,
        address: str,
        antennas: Sequence[int] = (0, 1),
        users: Sequence[int | None] = (0,),
        *,
        frequency: float,
        symbol_rate: float = 250e3,
        gain_db: float | None = None,
        antenna: str = "",
        subdevice: str = "",
        clock_source: str = "",
        time_source: str = "",
        lo_offset: float | None = None,
        user_address: str | None = None,
        receive_gain_db: float | None = None,
        receive_antenna: str = "",
        feedback: str = ENDPOINT,
        amplitude: float = 0.5,
        calibration: Calibration | args.FilePath | None = None,
        payload_length: int = 4096,
        timeout_seconds: float = 5,
        log: args.FilePath = "",
    ) -> None:
        if np.ndim(antennas) != 1 or np.ndim(users) != 1:  # type: ignore[arg-type]
            raise ValueError("antennas and users are lists of the radio's channels, such as [0, 1]")
        self._burst = burst = BurstFormat(len(antennas), len(users), payload_length=payload_length)
        self.num_antennas = burst.num_antennas
        self.num_users = burst.num_users
        self.amplitude = args.amplitude(amplitude)
        self._timeout = args.real("timeout_seconds", timeout_seconds, 0.5, 1e4)
        self._book = LabBook(log)
        self._calibration = as_calibration(calibration) or Calibration(np.zeros(len(antennas)))
        self._calibration = self._calibration.at_rate(symbol_rate)
        rate = args.real("symbol_rate", symbol_rate, 1) * burst.samples_per_symbol
        tuning = address, antennas, rate, frequency, gain_db
        array = RadioSettings(*tuning, antenna, subdevice, clock_source, time_source, lo_offset)
        # The array's radio has its clock and time set already.
        hearing = {"address": address, "subdevice": subdevice}
        if user_address not in (None, address):
            hearing = {"address": str(user_address)}
        receiving = hearing | {"gain_db": receive_gain_db, "antenna": receive_antenna}
        self._graph: TestbedGraph | None = TestbedGraph(
            burst, array, users, receiving, feedback, self.amplitude, self._calibration
        )
        self._settings = {
            "address": address,
            "user_address": user_address,
            "antennas": list(antennas),
            "users": list(users),
            "frequency": frequency,
            "symbol_rate": symbol_rate,
            "amplitude": self.amplitude,
        }
        shape = _SOUNDINGS, burst.payload_length, burst.num_antennas
        self._known = self.amplitude * psk.random_symbols(np.random.default_rng(0), 16, *shape)
        self._sounding: Sounding | None = None
        self._counts = collections.Counter(dict.fromkeys(("bursts", "resent", *_FLAGS), 0))
        self._drift = np.zeros(burst.num_users)
        self.partial: Any = None

    def __enter__(self) -> "Testbed":
        return self

    def __exit__(self, *error: Any) -> None:
        self.close()

    def close(self) -> None:
        """Stops the flowgraph, and frees the radio."""
        graph = self._graph
        self._graph = None
        if graph:
            graph.close()
            for _ in range(2):  # The blocks hold the radio, and outlive their flowgraph by a round.
                gc.collect()

    def stats(self) -> dict[str, Any]:
        """Counts the `bursts` that were sent, and those `resent` as `late`, `clipped` or `unheard`.
        `drift` is each user's mean |H - sounded H|^2 during the last `send`."""
        return {**self._counts, "drift": self._drift.tolist()}

    def note(self, kind: str, **fields: Any) -> None:
        """Adds a line of this `kind` to the log, with the time and any other `fields`."""
        self._book.write(args.text("kind", kind), **fields)

    def sound(self) -> Sounding:
        """Measures the `channel` and the `noise_power`, as `precode` takes them."""
        # At first, the receivers take a burst to learn the transmitter's clock.
        pieces = list(self._known if self._sounding is None else self._known[1:])
        taken: list[Flight] = []
        self._exchange("sounding", pieces, taken.append)
        fits = [np.linalg.lstsq(each.slots.T, self._received(each), rcond=None) for each in taken]
        left = np.mean([residuals for _, residuals, *_ in fits[1 - _SOUNDINGS :]], axis=0)
        self._sounding = Sounding(fits[-1][0].T, left / (len(pieces[0]) - self.num_antennas))
        return Sounding(*map(np.copy, self._sounding))

    def calibrate(self, scene: Scene, angle_deg: float, user: int = 0) -> Calibration:
        """Measures the chains' phases on a `user` who stands in sight at `angle_deg` from the
        `scene`'s array, and undoes them from now on. The users need none of this; the beam does."""
        args.whole("the scene's num_antennas", scene.num_antennas, *[self.num_antennas] * 2)
        path = transmit_steering(scene, args.real("angle_deg", angle_deg, -90, 90))[0]
        user = args.whole("user", user, 0, self.num_users - 1)
        chains = self.sound().channel[user] * path.conj()
        phases_deg = np.angle(chains / chains[0], deg=True) + self._calibration.phases_deg
        self._calibration = dataclasses.replace(self._calibration, phases_deg=phases_deg)
        self._running().set_calibration(self._calibration)
        self._sounding = None
        self.note("calibration", phases_deg=phases_deg)
        return self._calibration

    def send(self, samples: Any, symbols: Any = None, psk_order: Any = 4) -> np.ndarray:
        """Returns the (T, U) that the users received of (T, N) `samples`, or of a `Precoded`.

        That is `samples @ channel.T` and noise, in the phase of the last sounding's channel. With
        the (T, U) `symbols` that were meant and their `psk_order`, the log counts the errors.
        """
        self.partial = None
        slots = self._checked(samples)
        errors_of = self._error_counter(len(slots), symbols, psk_order)
        sounded = (self._sounding or self.sound()).channel
        room = self._burst.payload_length - _PILOT_CANDIDATES
        spans = [slice(first, first + room) for first in range(0, len(slots), room)]
        received = np.full((len(slots), self.num_users), np.nan, np.complex64)
        drifts = []

        def take(flight: Flight) -> Any:
            span = spans[flight.piece]
            received[span] = self._received(flight)[_PILOT_CANDIDATES:][: len(received[span])]
            moved = self._rows(flight) * self._turns(flight)[:, None] - sounded
            noise = [flight.heard[user].report.csi_error for user in range(self.num_users)]
            drifts.append((abs(moved) ** 2).sum(axis=1) - np.multiply(noise, self.num_antennas))
            return errors_of(received[span], span)

        self.partial = received
        self._exchange("payload", [self._framed(slots[span]) for span in spans], take)
        self._drift = np.maximum(np.mean(drifts or [0 * self._drift], axis=0), 0)
        self.partial = None
        return received

    def _running(self) -> TestbedGraph:
        if not self._graph:
            raise ValueError("the testbed is closed")
        return self._graph

    def _checked(self, samples: Any) -> np.ndarray:
        slots = args.array("samples", getattr(samples, "samples", samples))
        if slots.shape[1:] != (self.num_antennas,):
            raise ValueError(
                f"samples must have shape (slots, {self.num_antennas}), not {slots.shape}"
            )
        if not np.isfinite(slots).all():
            raise ValueError("samples holds NaN or infinity")
        if (peak := abs(slots).max(initial=0)) > self.amplitude * _ROUNDING:
            raise ValueError(
                f"samples reach {peak:.3g}, over the testbed's amplitude of {self.amplitude:g}: "
                "scale them down, or raise that"
            )
        return slots

    def _error_counter(self, count: int, symbols: Any, psk_order: Any) -> Callable[..., Any]:
        if symbols is None:
            return lambda received, span: None
        meant = args.array("symbols", symbols)
        shape = (count, self.num_users)
        if meant.shape != shape:
            raise ValueError(f"symbols must have shape {shape}, not {meant.shape}")
        edges = np.broadcast_to(np.pi / args.array("psk_order", psk_order, float), shape)

        def errors_of(received: np.ndarray, span: slice) -> np.ndarray:
            is_wrong = abs(np.angle(received * meant[span].conj())) > edges[span]
            return (is_wrong & (meant[span] != 0)).sum(axis=0)

        return errors_of

    def _framed(self, slots: np.ndarray) -> np.ndarray:
        payload = self._known[0].copy()
        payload[_PILOT_CANDIDATES:][: len(slots)] = slots
        return payload

    def _rows(self, flight: Flight) -> np.ndarray:
        return np.array([flight.heard[user].report.row for user in range(self.num_users)])

    def _turns(self, flight: Flight) -> np.ndarray:
        """Free oscillators turn each burst anew, by one phase for each user."""
        return np.exp(1j * np.angle((flight.channel * self._rows(flight).conj()).sum(axis=1)))

    def _received(self, flight: Flight) -> np.ndarray:
        payloads = [flight.heard[user].payload for user in range(self.num_users)]
        return np.transpose(payloads) * self._turns(flight)

    def _exchange(self, kind: str, pieces: list[np.ndarray], take: Callable[[Flight], Any]) -> None:
        """Sends each piece until it has arrived whole. `take` gets those, and gives any errors."""
        graph = self._running()
        known = np.zeros((self.num_users, self.num_antennas), complex)
        known = self._sounding.channel if self._sounding else known
        spoilt: list[Flight] = []
        missing = len(pieces)
        deadline = time.monotonic() + self._timeout
        try:
            for number, piece in enumerate(pieces):
                graph.scheduler.launch(Flight(number, piece.T, known))
            while missing:
                if cause := failures.first():
                    raise RuntimeError(cause)
                if time.monotonic() > deadline:
                    problem = f"no burst has arrived whole for {self._timeout:g} s"
                    raise RuntimeError(f"{problem}: {graph.cause_of(spoilt)}")
                for flight in graph.scheduler.landed():
                    self._counts.update(["bursts", *(flags := flight.flags())])
                    self._write(kind, graph, flight, None if flags else take(flight))
                    if flags:
                        self._counts["resent"] += 1
                        spoilt.append(flight)
                        graph.scheduler.launch(Flight(flight.piece, flight.slots, known))
                    else:
                        missing = missing - 1
                        spoilt = []
                        deadline = time.monotonic() + self._timeout
        finally:
            graph.scheduler.abandon()

    def _write(self, kind: str, graph: TestbedGraph, flight: Flight, errors: Any) -> None:
        heard = [flight.heard.get(user) for user in range(self.num_users)]
        self._book.write(
            kind,
            flight.sent_at,
            burst=flight.burst,
            flags=flight.flags(),
            errors=errors,
            noise_power=[each and each.report.noise_power for each in heard],
            channel_used=flight.channel if kind == "payload" else None,
            channel_measured=[each and each.report.row for each in heard],
            settings=self._settings | graph.gains,
        )
