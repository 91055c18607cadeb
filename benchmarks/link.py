"""The closed loop: packets, calibration, rooms, pulses, and where the link breaks."""

import dataclasses
from typing import Any

import numpy as np
from common import reference, target
from scipy.signal import welch

from gnuradio import snc
from gnuradio.snc._link.air.burst import pulse_of, receive_filter
from gnuradio.snc._link.transmit.framer import period_seconds
from gnuradio.snc._sim.closed_loop import BENCH_FAULTS, ClosedLoop

SCENES = {(4, 2): snc.Scene(4, [-30, 30], beam_width_deg=30), (10, 3): snc.Scene(10)}


def loop(size: tuple[int, int], seed: int, coding: str, **faults: float) -> ClosedLoop:
    impairments = dataclasses.replace(BENCH_FAULTS, seed=seed, **faults)  # type: ignore[arg-type]
    return ClosedLoop(SCENES[size], snc.BurstFormat(*size, coding=coding), impairments, seed=seed)


def total(runs: list[dict[str, Any]], key: str) -> int:
    return int(np.sum([run[key] for run in runs]))


def delivery() -> None:
    for size in SCENES:
        runs = [
            (faulty := loop(size, seed, "none")).run(12, faulty.calibrate(), with_radar=False)
            for seed in range(20)
        ]
        perfect = [
            loop(size, seed, "none", chain_phase_deg=0, chain_gain_db=0, chain_delay=0).run(
                12, None, with_radar=False
            )
            for seed in range(20)
        ]
        blind = [loop(size, seed, "none").run(3, None, with_radar=False) for seed in range(20)]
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


def burst_cost() -> None:
    for size in SCENES:
        perfect = {"chain_phase_deg": 0, "chain_gain_db": 0, "chain_delay": 0}
        for length in (2048, 4096):
            runs = [
                dataclasses.replace(
                    loop(size, seed, "auto", **perfect),
                    burst=snc.BurstFormat(*size, payload_length=length),
                ).run(16, None, with_radar=False)
                for seed in range(8)
            ]
            payload, whole = (
                np.mean([run[key] for run in runs])
                for key in ("radar_loss_db", "burst_radar_loss_db")
            )
            print(f"{size}, {length}: payload {payload:.2f} dB, burst {whole:.2f} dB")


def pulse_margins() -> None:
    """The least margin after the receive filter, with no noise, by the receiver's timing error."""

    rng, bank = np.random.default_rng(0), snc.design_bank(SCENES[4, 2])
    for pulse in ("constant_envelope", "rrc"):
        burst = snc.BurstFormat(pulse=pulse)
        least: list[list[float]] = []
        shaper, kernel = pulse_of(burst), receive_filter(burst)
        for _ in range(50):
            channel, symbols = reference.rayleigh(rng, 2, 4), reference.psk(rng, 4, 2000, 2)
            out = snc.precode(bank, channel, symbols, snr_db=15, noise_power=1e-3)
            shaped = [shaper.shape_burst(column) / shaper.gain() for column in out.samples.T]
            least.append([])
            for error in (0, 0.05):
                heard = np.transpose(
                    [kernel.read(row, (shaper.delay() + error) * 4, 4, 2000) for row in shaped]
                )
                least[-1].append(
                    (reference.margins(channel, symbols, heard) / out.thresholds)[20:-20].min()
                )
        power = abs(shaped[0] * shaper.gain()) ** 2
        frequencies, density = welch(
            shaped[0], 4, nperseg=1024, return_onesided=False, detrend=False
        )
        share = np.cumsum(density[np.argsort(frequencies)]) / density.sum()
        low, high = np.interp([0.005, 0.995], share, np.sort(frequencies))
        print(
            f"{pulse}: PAPR {reference.db(power.max() / power.mean()):.2f} dB, back-off "
            f"{-reference.db(power.mean() / 0.25):.2f} dB, "
            f"99 % bandwidth {high - low:.2f} symbol rates"
        )
        print(
            f"{pulse}: least margin in thresholds, median channel: on time "
            f"{np.median(least, axis=0)[0]:.2f}, 0.05 symbols off {np.median(least, axis=0)[1]:.2f}"
        )


def in_room(
    coding: str,
    rate: float = 1e6,
    payload_length: int = 2048,
    age_s: float = 0.012,
    snr_db: float = 30,
    doppler_hz: float = 0,
    spread_s: float = 0,
) -> tuple[float, float]:
    """The mean goodput and radar loss of 4 antennas and 2 users, on a perfect array."""
    burst = snc.BurstFormat(payload_length=payload_length, coding=coding)
    delay = max(0, round(age_s / period_seconds(burst, rate)) - 1)
    runs = []
    for seed in range(6):
        faults = snc.Impairments(
            frequency_offset=10e3 / rate,
            timing_offset=20,
            clock_ppm=4,
            phase_noise=np.sqrt(2 * np.pi * 0.2 / rate),
            doppler=doppler_hz / rate,
            delay_spread=spread_s * rate,
        )
        link = ClosedLoop(
            SCENES[4, 2], burst, faults, link_snr_db=snr_db, feedback_delay=delay, seed=seed
        )
        runs.append(link.run(delay + max(80, 3 * delay), None, with_radar=False))
    if total(runs, "packets_wrong"):
        target("wrong packets", total(runs, "packets_wrong"), at_most=0)
    goodput, loss = (np.mean([run[key] for run in runs]) for key in ("goodput", "radar_loss_db"))
    return float(goodput), float(loss)


def table(name: str, values: tuple[float, ...], rows: dict[str, dict[str, Any]]) -> None:
    print(f"\n| {name} |", " | ".join(f"{value:g}" for value in values), "|")
    for label, fixed in rows.items():
        cells = [in_room(**fixed | {name: value}) for value in values]
        print(f"| {label} |", " | ".join(f"{goodput:.2f}" for goodput, _ in cells), "|", end="")
        print(f" radar loss at most {max(loss for _, loss in cells):.1f} dB", flush=True)


def breaking_points() -> None:
    auto, none = {"coding": "auto"}, {"coding": "none"}
    slow = {"rate": 250e3, "payload_length": 1024, "age_s": 0.017}
    table(
        "doppler_hz",
        (0.5, 2, 8, 16, 24, 32, 48),
        {
            "plain, 1 M/s, 2048, 13 ms": none,
            "1 M/s, 2048, 13 ms": auto,
            "250 k/s, 1024, 19 ms": auto | slow,
            "250 k/s, 4096, 39 ms": auto | slow | {"payload_length": 4096, "age_s": 0.038},
        },
    )
    table(
        "spread_s",
        (30e-9, 100e-9, 200e-9, 300e-9, 500e-9, 1000e-9),
        {"plain, 1 M/s": none, "1 M/s": auto},
    )
    table("snr_db", (-3, 0, 3, 6, 12, 18), {"plain": none, "adaptive": auto})
