"""Double-precision versions of the definitions, sharing no code with the product.

Scenes are plain dicts of `Scene` arguments and frames are (frame_length, N).
"""

import numpy as np
from scipy.optimize import minimize

GRID_DEG = np.arange(-90.0, 91.0)


def db(ratio):
    return 10 * np.log10(ratio)


def rayleigh(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def psk(rng, order, *shape):
    return np.exp(1j * np.pi * (2 * rng.integers(order, size=shape) + 1) / order)


def threshold(psk_order=4, snr_db=10, noise_power=1.0, **_):
    level = np.asarray(noise_power) * 10 ** (np.asarray(snr_db) / 10)
    return np.sin(np.pi / psk_order) * np.sqrt(level)


def margins(channel, symbols, samples, psk_order=4):
    received = (np.asarray(channel, complex) @ np.asarray(samples, complex)[..., None])[..., 0]
    z = received * np.exp(-1j * np.angle(np.asarray(symbols, complex)))
    return z.real * np.sin(np.pi / psk_order) - abs(z.imag) * np.cos(np.pi / psk_order)


def steering(scene, angles_deg):
    """(N, angles) unit-norm steering vectors, and their derivatives by angle in radians."""
    count = scene["num_antennas"]
    where = np.asarray(scene.get("positions", scene.get("spacing", 0.5) * np.arange(count)), float)
    along, ahead = where.T if where.ndim == 2 else (where, 0 * where)
    sin, cos = np.sin(np.radians(angles_deg)), np.cos(np.radians(angles_deg))
    a = np.exp(-2j * np.pi * (np.outer(along, sin) + np.outer(ahead, cos))) / np.sqrt(count)
    return a, -2j * np.pi * (np.outer(along, cos) - np.outer(ahead, sin)) * a


class Metric:
    """The radar cost as the largest of some smooth pieces, with gradients by phase."""

    def __init__(self, scene):
        self.kind = scene.get("metric", "beampattern")
        self.shape = (scene.get("frame_length", 1), scene["num_antennas"])
        gains = np.asarray(scene.get("element_gains", np.ones(self.shape[1])), float)
        self.gains = gains / np.linalg.norm(gains)
        targets = list(scene.get("targets_deg", []))
        clutter = list(scene.get("clutter_deg", []))
        self.targets = len(targets)
        levels = np.broadcast_to(scene.get("target_snr_db", 10), len(targets))
        if self.kind == "beampattern":
            near = abs(GRID_DEG[:, None] - targets) <= scene.get("beam_width_deg", 10) / 2
            self.desired = np.asarray(scene.get("desired_pattern", near.any(axis=1)), float)
            self.grid = steering(scene, np.linspace(-90, 90, len(self.desired)))[0].conj()
        elif self.kind == "sinr":
            levels = [*levels, *np.broadcast_to(scene.get("clutter_snr_db", 30), len(clutter))]
            a = steering(scene, targets + clutter)[0]
            self.responses = np.einsum("k,nk,mk->knm", 10 ** (np.array(levels) / 20), a, a.conj())
        else:
            a, slope = steering(scene, targets)
            by_gain = np.einsum("nk,mk->knm", a, a.conj())
            half = np.einsum("k,nk,mk->knm", 10 ** (levels / 20), slope, a.conj())
            turns = np.exp(
                1j * np.radians(np.resize(scene.get("target_phase_deg", 0), len(targets)))
            )
            by_angle = (half + half.conj().transpose(0, 2, 1)) * turns[:, None, None]
            self.responses = np.concatenate([by_angle, by_gain, 1j * by_gain])

    def pieces(self, phases):
        x = np.exp(1j * np.reshape(phases, self.shape)) * self.gains
        values, by_conjugate = getattr(self, "_" + self.kind)(x)
        return values, 2 * np.imag(x.conj() * by_conjugate).reshape(len(values), -1)

    def cost(self, frame):
        return self.pieces(np.angle(np.asarray(frame, complex)))[0].max()

    def tapered_cost(self, frame):
        x = frame * self.gains
        x = x / np.linalg.norm(x, axis=1, keepdims=True)
        return getattr(self, "_" + self.kind)(x)[0].max()

    def _beampattern(self, x):
        field = x @ self.grid
        power = abs(field) ** 2
        error = power - np.outer(power @ self.desired / (self.desired @ self.desired), self.desired)
        return np.array([np.mean(error**2)]), 2 * (error * field) @ self.grid.conj().T / error.size

    def _gram(self, x):
        echoes = (self.responses @ x.T).reshape(len(self.responses), -1)
        return echoes.conj() @ echoes.T

    def _pull_back(self, weights, x):
        mixed = np.tensordot(weights.T, self.responses, 1)
        return -(mixed.conj().transpose(0, 2, 1) @ (mixed @ x.T)).transpose(0, 2, 1)

    def _sinr(self, x):
        columns = np.linalg.inv(np.eye(len(self.responses)) + self._gram(x))[:, : self.targets]
        share = np.diag(columns).real
        return share / (1 - share), self._pull_back(columns / (1 - share), x)

    def _crlb(self, x):
        columns = np.linalg.inv(2 * self._gram(x).real)[:, : self.targets]
        return np.array([np.trace(columns)]), 2 * self._pull_back(columns, x).sum(axis=0)


def slsqp(metric, start, channel=None, symbols=None, link=None):
    """One start of SLSQP with analytic gradients: (cost, or inf if infeasible; phases)."""
    slots, antennas = metric.shape
    constraints = []
    if channel is not None:
        half, norms = np.pi / link["psk_order"], np.linalg.norm(channel, axis=1)
        rows = np.exp(-1j * np.angle(symbols))[:, :, None] * channel / norms[:, None]
        rows = np.concatenate([rows * (np.sin(half) + s * np.cos(half)) for s in (1j, -1j)], axis=1)
        rows = np.einsum("tin,ts->tisn", rows, np.eye(slots)).reshape(-1, slots * antennas)
        needed = np.tile(threshold(**link) / link["amplitude"] / norms, 2 * slots)
        epigraph_column = np.zeros((len(rows), 1))
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda v: (rows @ np.exp(1j * v[:-1])).real - needed,
                "jac": lambda v: np.hstack([-(rows * np.exp(1j * v[:-1])).imag, epigraph_column]),
            }
        )
    latest = {}

    def log_pieces(v):
        if latest.get("at") != v.tobytes():
            values, slopes = metric.pieces(v[:-1])
            latest.update(at=v.tobytes(), value=(np.log(abs(values)), slopes / values[:, None]))
        return latest["value"]

    def objective(v):
        if metric.kind == "sinr":
            return v[-1], np.append(np.zeros(len(v) - 1), 1)
        return log_pieces(v)[0][0], np.append(log_pieces(v)[1][0], 0)

    if metric.kind == "sinr":
        ones = np.ones((metric.targets, 1))
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda v: v[-1] - log_pieces(v)[0],
                "jac": lambda v: np.hstack([-log_pieces(v)[1], ones]),
            }
        )
    first = np.append(start, np.log(metric.pieces(start)[0].max()))
    options = {"maxiter": 200, "ftol": 1e-8}
    found = minimize(
        objective, first, jac=True, method="SLSQP", constraints=constraints, options=options
    ).x
    served = channel is None or constraints[0]["fun"](found).min() > -1e-6
    return (metric.pieces(found[:-1])[0].max() if served else np.inf), found[:-1]


def multipath(rng, users, antennas, spread, whole=False):
    """Gains and delays of six paths whose power decays exponentially; one path without spread."""
    delays = np.sort(rng.uniform(0, 4 * spread, 6 if spread else 1))
    delays = delays.round() if whole else delays
    powers = np.exp(-delays / (spread or 1))
    gains = rayleigh(rng, len(delays), users, antennas)
    return gains * np.sqrt(powers / powers.sum())[:, None, None], delays


def read_burst(gains, delays, samples, factor, timing, count, rolloff=0.35):
    """(count, U): what users read, by one long transform with the filter's exact response."""
    size = 1 << (len(samples) + 4096 * factor).bit_length()
    cycles = np.fft.fftfreq(size) * factor
    past_flat = np.clip((abs(cycles) - (1 - rolloff) / 2) / rolloff, 0, 1)
    filtered = np.fft.fft(np.asarray(samples, complex), size, axis=0)
    filtered *= np.cos(past_flat * np.pi / 2)[:, None] if factor > 1 else 1
    heard = sum(
        filtered @ gain.T * np.exp(2j * np.pi * np.outer(cycles, np.divide(timing, factor) - delay))
        for gain, delay in zip(gains, delays, strict=True)
    )
    return np.fft.ifft(heard, axis=0)[::factor][:count]


def sector_margins(received, symbols, psk_order=4):
    z, half = received * np.exp(-1j * np.angle(symbols)), np.pi / np.asarray(psk_order)
    return z.real * np.sin(half) - abs(z.imag) * np.cos(half)


def spill_db(samples, factor, rolloff=0.35):
    """By one transform of the whole burst, with its first and last tenth tapered."""
    ramp = np.clip(10 * (1 - abs(np.linspace(-1, 1, len(samples)))) / 2, 0, 1)
    powers = abs(np.fft.fft(samples.T * np.sin(ramp * np.pi / 2) ** 2)) ** 2
    outside = abs(np.fft.fftfreq(len(samples)) * factor) > (1 + rolloff) / 2
    return db(powers[:, outside].sum() / powers.sum())
