"""The radar: its speed, false alarms and errors, and what serving users costs it."""

import dataclasses
from functools import partial
from typing import Any

import common
import numpy as np
from echo_reference import Setup, noise, places_of
from matplotlib.figure import Figure

from gnuradio import blocks, gr, snc
from gnuradio.snc._radar.pairing import LookSamples
from gnuradio.snc._radar.processing.detection.background import moving_cube
from gnuradio.snc._radar.processing.detection.cfar import Grid
from gnuradio.snc._radar.processing.detection.search import search
from gnuradio.snc._radar.processing.detector import prepare

FULL = Setup(bursts=64, symbols=1024, max_range_m=300)
SMALL = Setup(symbols=512, max_range_m=300)
WALKERS = [(15, 1.3, -28, 25), (70, -1.7, 31, 23), (160, 3.8, 26, 23)]


def matched_filter(sent: np.ndarray, echoes: np.ndarray) -> np.ndarray:
    """(speeds, ranges, angles), with no cancelling, threshold or refinement."""
    size = 2400
    sent_spectra, echo_spectra = (np.fft.fft(x.transpose(0, 2, 1), size) for x in (sent, echoes))
    by_range = np.fft.ifft(echo_spectra[:, :, None] * sent_spectra[:, None].conj())[..., :41]
    by_speed = np.fft.fft(by_range, 128, axis=0)
    toward = np.exp(-1j * np.pi * np.outer(np.linspace(-1, 1, 33), np.arange(4)))
    beams = (toward[:, :, None] * toward[:, None]).reshape(33, 16)
    return abs(beams @ by_speed.reshape(128, 16, 41)).transpose(0, 2, 1) ** 2


def speed() -> None:
    radar = FULL.radar()
    cases = {
        "no target": [],
        "three walkers": WALKERS,
        "a weak target beside one 40 dB stronger": [(50, 2.5, 28, 64), (95, 2.6, -31, 24)],
    }
    for name, targets in cases.items():
        look = FULL.look(targets)
        assert len(radar.detect(*look, FULL.interval)) == len(targets)
        ours = common.seconds(partial(radar.detect, *look, FULL.interval), 15)
        plain = common.seconds(partial(matched_filter, *look), 15)
        print(f"{name}: {ours / plain:.2f} of the {1e3 * plain:.0f} ms of a NumPy matched filter")
        common.target(f"{name}: ms for a look", 1e3 * ours, at_most=128)

    graph, silence = gr.top_block(), noise(np.random.default_rng(0), (1 << 18,))
    user = snc.user_receiver(snc.BurstFormat(payload_length=1024, coding="auto"))
    graph.connect(blocks.vector_source_c(silence, True), blocks.head(8, 20_000_000), user)
    print(f"a user's receiver searches {20 / common.seconds(graph.run, 1):.0f} MS/s of silence")


def false_alarms(looks: int = 2000) -> None:
    """Every look has new noise, and every twentieth new data, leakage and walls."""
    for setup, asked, phase_noise_deg in (
        (SMALL, 0.01, 0),
        (SMALL, 0.3, 0),
        (Setup(2, (0,), 1), 0.03, 0),
        (SMALL, 0.1, 1),
        (Setup(2, (0, 0.5), 1, bursts=64), 0.1, 1),
        (Setup(6, (0, 0.6, 1.7), 3, bursts=20, symbols=700, max_range_m=120), 0.1, 1),
    ):
        radar, rng, count = setup.radar(false_alarms=asked), np.random.default_rng(11), 0
        for look in range(looks):
            if look % 20 == 0:
                sent = setup.sent(rng)
                still = (setup.leakage(rng, sent) + sum(setup.walls(rng, sent))).astype("c8")
            heard = setup.oscillators(rng, still, phase_noise_deg) if phase_noise_deg else still
            count += len(radar.detect(sent, heard + noise(rng, still.shape), setup.interval))
        case = f"{setup.antennas} x {len(setup.positions)}, {phase_noise_deg} degrees"
        print(f"{case}: {count} in {looks} looks, where {asked * looks:g} were asked for")
        common.target(f"{case}, at {asked}: over the rate", count / looks / asked, 0.5, 2)


def errors(trials: int = 2000) -> None:
    radar, rng, ratios, stated = SMALL.radar(), np.random.default_rng(2), [], []
    for trial in range(trials):
        target = (*rng.uniform([20, 1.5, 20], [280, 5, 40]), 25)
        sent, echoes = SMALL.look([target], trial)
        found, bounds = radar.detect(sent, echoes, SMALL.interval), SMALL.bounds(sent, *target)
        ratios.append((places_of(found)[0] - target[:3]) / bounds)
        stated.append(
            np.array([found.range_error_m, found.speed_error_mps, found.angle_error_deg])[:, 0]
            / bounds
        )
    print(f"the last trial's bounds: {bounds.round(3)}")
    print(f"stated errors over the bounds: {np.mean(stated, 0).round(2)}")
    for name, ratio in zip(("range", "speed", "angle"), np.transpose(ratios), strict=True):
        common.target(f"{name}: dB over its bound", 10 * np.log10(np.mean(ratio**2)), at_most=2)


def _detections(
    setup: Setup, levels_db: np.ndarray, trials: int
) -> tuple[np.ndarray, float, float]:
    """The share found at each level; and in dB, the rise of the cost and the loss of echo.

    A level is the echo's energy if no user were served, so it stands for a fixed target.
    """
    radar, rng = setup.radar(), np.random.default_rng(3)
    alone = dataclasses.replace(setup, users=0)
    best = alone.payloads(rng)
    found, costs, echoes = np.zeros(len(levels_db)), [], []
    for trial in range(trials):
        payloads = setup.payloads(rng)
        place = (*rng.uniform([20, 1.5], [180, 5]), 30 * (-1) ** trial)
        sent, unloaded = (setup.sent(rng, slots, opening=0) for slots in (payloads, best))
        echo = setup.unit_echo(sent, *place) / np.linalg.norm(setup.unit_echo(unloaded, *place))
        still = setup.leakage(rng, sent) + sum(setup.walls(rng, sent))
        for k, level_db in enumerate(levels_db):
            heard = still + echo * 10 ** (level_db / 20) + noise(rng, still.shape)
            near = abs(places_of(radar.detect(sent, heard, setup.interval)) - place)[:, :2]
            found[k] += (near < [10, 0.3]).all(axis=1).any() / trials
        costs.append(setup.scene.cost(payloads).mean() / setup.scene.cost(best).mean())
        echoes.append(np.linalg.norm(echo) ** 2)
    return found, np.mean(10 * np.log10(costs)), -np.mean(10 * np.log10(echoes))


def _level_for(share: float, levels_db: np.ndarray, found: np.ndarray) -> float:
    return float(np.interp(share, np.maximum.accumulate(found), levels_db))


def users(trials: int = 200) -> None:
    """Saves radar_users.png, in the current folder."""
    levels_db, figure = np.arange(7, 20, 1.5), Figure((10, 3.8), layout="constrained")
    panels: Any = figure.subplots(1, 2, sharey=True)
    print("metric, users: dB more for half to be found, and for nine tenths; cost; echo lost")
    for axes, metric in zip(panels, ("beampattern", "sinr"), strict=True):
        needs = []
        for count, style in (0, "k--"), (1, "o-"), (3, "s-"):
            setup = Setup(6, users=count, bursts=16, symbols=256, metric=metric, noise_power=0.012)
            found, cost_db, lost_db = _detections(setup, levels_db, trials)
            needed = np.array([_level_for(share, levels_db, found) for share in (0.5, 0.9)])
            needs.append(needed)
            print(
                f"{metric}, {count}: {(needed - needs[0]).round(1)}; {cost_db:.1f}; {lost_db:.1f}"
            )
            label = f"{count} user{'s' * (count != 1)}" + f": cost up {cost_db:.1f} dB" * bool(
                count
            )
            axes.plot(levels_db, found, style, label=label, markersize=4)
        axes.set(title=f"Bank designed for {metric}", xlabel="Echo level with no users (dB)")
        axes.legend(loc="lower right")
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("Share of targets found")
    figure.savefig("radar_users.png", dpi=100)


def _without_strongest(radar: snc.Radar, look: LookSamples) -> np.ndarray:
    """The range-speed map of what the radar's own fit of its strongest echo leaves, in dB."""
    prepared = prepare(radar._geometry, look, 0)
    grid = Grid(moving_cube(radar._geometry, prepared.channel, prepared.slots, 0), 0.01)
    fit = search(grid)[0].fit
    energies = grid.map_of(fit, np.linspace(-1, 1, 41), fit.energies < fit.energies.max())
    return 10 * np.log10(energies.max(axis=2)[np.argsort(-np.fft.fftfreq(len(energies), 1))])


def steps() -> None:
    """Saves radar_steps.png: one look's range-speed map at three stages."""
    radar, (sent, echoes) = FULL.radar(), FULL.look([(50, 2.5, 28, 75), (120, -3, -31, 22)])
    found = radar.detect(sent, echoes, FULL.interval)
    assert len(found) == 2
    plain = matched_filter(sent, echoes).max(axis=2) / (4 * np.linalg.norm(sent)) ** 2 * 4
    rising, (ranges, speeds) = np.argsort(-np.fft.fftfreq(128, 1)), found.maps[:2]
    left = _without_strongest(radar, LookSamples(0, FULL.interval, np.arange(64), sent, echoes))
    stages = {
        "Plain matched filter": (7.5 * np.arange(41), 10 * np.log10(plain[rising])),
        "After clutter cancellation": (ranges, found.maps.range_speed_db),
        "Less the fit of the strong target": (ranges, left),
    }
    figure = Figure((12, 3.6), layout="constrained")
    panels: Any = figure.subplots(1, 3, sharey=True)
    for axes, (title, (across, levels)) in zip(panels, stages.items(), strict=True):
        mesh = axes.pcolormesh(across, speeds, levels, vmin=np.median(levels), rasterized=True)
        figure.colorbar(mesh, label="Over the noise (dB)" * (axes is panels[2]))
        axes.plot(found.range_m, found.speed_mps, "ro", markersize=12, markerfacecolor="none")
        axes.set(title=title, xlabel="Range (m)", xlim=(0, 300))
    panels[0].set_ylabel("Speed away (m/s)")
    figure.savefig("radar_steps.png", dpi=100)
