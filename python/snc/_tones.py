"""The paths behind a measured frequency response.

    tones[k] = sum over p of gains[p] exp(-2 pi j frequencies[k] delays[p]) + noise

The gains are Gaussian, with a power for each delay that a user's antennas share. That profile
starts at one delay, and takes in others while they make the tones likelier by more than chance
would. The same likelihood gives the noise, and tells junk tones and an FFT's order.
"""

from typing import NamedTuple

import numpy as np

_BAND = np.linspace(-0.675, 0.675, 55)  # of a root raised cosine with the usual rolloff of 0.35
_BAND_POWER = np.cos(np.pi / 2 * np.clip((abs(_BAND) - 0.325) / 0.35, 0, 1)) ** 4
_MOST_GUESSED = 10**-2.5  # of the signal's power, where tones are missing
_LEAST_NOISE = 1e-8  # Even exact tones are taken to have this, so that the fit ends.
_NOISE_LADDER = np.logspace(-13, 1, 57)[:, None]  # over the strongest mode's power
_REACH = 4  # cells on each side of a delay, which between them can stand for any delay near it
_ROUNDS, _ROUGH_ROUNDS = 24, 5  # Each reaches about 6 dB further down.
_ODD = 30  # times the median power, either way, which no faded tone is likely to be


class Tones(NamedTuple):
    """Holds links that were measured on the same tones, with the carrier at number 0.

    A delay is a cell: `cells` of them make the period in which tones of consecutive numbers repeat.
    """

    numbers: np.ndarray  # (K,), rising
    values: np.ndarray  # (K, links), at a median power of 1
    cells: int

    def only(self, kept: np.ndarray) -> "Tones":
        return self._replace(numbers=self.numbers[kept], values=self.values[kept])

    def waves(self, delays: np.ndarray, numbers: np.ndarray | None = None) -> np.ndarray:
        numbers = self.numbers if numbers is None else numbers
        return np.exp(-2j * np.pi * np.outer(numbers, delays) / self.cells)

    def swapped(self, total: int) -> tuple["Tones", np.ndarray]:
        """Reads `total` tones as being in an FFT's order. Also gives where each was before."""
        numbers = (self.numbers + 2 * (total // 2)) % total - total // 2
        order = numbers.argsort()
        return Tones(numbers[order], self.values[order], self.cells), order

    @property
    def powers(self) -> np.ndarray:
        return np.mean(abs(self.values) ** 2, axis=1)


class Fit(NamedTuple):
    delays: np.ndarray  # (P,) cells
    profile: np.ndarray  # (P,): the power that was expected of each
    gains: np.ndarray  # (P, links)
    noise: float
    evidence: float  # the log of the likelihood, less a price for each delay


def _fit_to_profile(tones: Tones, delays: np.ndarray, profile: np.ndarray) -> Fit:
    """Finds the likeliest noise and scale for a profile of this shape, and the gains under them."""
    count, links = tones.values.shape
    modes, sizes, mixes = np.linalg.svd(tones.waves(delays) * profile**0.5, full_matrices=False)
    along = modes.conj().T @ tones.values
    beside = np.sum(abs(tones.values - modes @ along) ** 2 + _LEAST_NOISE)
    ratios = sizes[0] ** 2 * _NOISE_LADDER
    excesses = 1 + sizes**2 / ratios
    noises = (beside + np.sum(np.sum(abs(along) ** 2, axis=1) / excesses, axis=1)) / (count * links)
    evidences = -links * (count * np.log(noises) + np.log(excesses).sum(axis=1))
    best = evidences.argmax()
    shrunk = along * (sizes / (sizes**2 + ratios[best]))[:, None]
    gains = profile[:, None] ** 0.5 * (mixes.conj().T @ shrunk)
    expected = profile * noises[best] / ratios[best]
    return Fit(delays, expected, gains, noises[best], evidences[best] - len(delays))


def _fit_delays(tones: Tones, delays: np.ndarray, profile: np.ndarray) -> Fit:
    """Lets the profile follow the gains, smoothed so that it does not follow their noise."""
    for _ in range(3):
        fit = _fit_to_profile(tones, delays, profile)
        powers = np.mean(abs(fit.gains) ** 2, axis=1)
        profile = np.exp(-((delays[:, None] - delays) ** 2) / 2) @ powers + 1e-30
    return fit


def _spectrum(tones: Tones, values: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Returns the power that these values show at each delay."""
    places = tones.numbers - tones.numbers[0]
    taper = np.sin(np.pi * (places + 1) / (places[-1] + 2))
    padded = np.zeros((tones.cells, values.shape[1]), complex)
    np.add.at(padded, places % tones.cells, values * (taper * tones.cells / taper.sum())[:, None])
    return np.mean(abs(np.fft.ifft(padded, axis=0)[delays % tones.cells]) ** 2, axis=1)


def _grown(tones: Tones, window: np.ndarray, rounds: int) -> Fit:
    """Takes in the window's delays, strongest first, until what is left looks like noise."""
    from scipy.special import gammaincinv  # slow to import, and seldom needed

    usual, rare = gammaincinv(tones.values.shape[1], [0.2, 1 - 0.1 / len(window)])
    fits: list[Fit] = []
    profile = np.zeros(len(window))
    left = tones.values
    for _ in range(rounds):
        spectrum = _spectrum(tones, left, window)
        peak = spectrum.max()
        by_chance = np.quantile(spectrum, 0.2) * rare / usual
        weakest = max(peak / 4, np.sort(spectrum)[-2 * rounds :][0])  # which bounds the work
        for least in sorted({np.clip(by_chance, weakest, peak), peak}):
            near = np.convolve(spectrum * (spectrum >= least), np.ones(2 * _REACH + 1))
            tried = profile + near[_REACH:-_REACH]
            fit = _fit_delays(tones, window[tried > 0], tried[tried > 0])
            if not fits or fit.evidence > fits[-1].evidence + 2 * np.log(len(window)):
                break
        else:
            break
        fits.append(fit)
        profile[tried > 0] = fit.profile
        left = tones.values - tones.waves(fit.delays) @ fit.gains
        if fit.noise < 3 * _LEAST_NOISE:
            break
    return fits[-1]


def _fitted(tones: Tones, longest: int, rounds: int = _ROUNDS) -> Fit:
    """Tones with a gap of g tell delays apart within 1/g of the period, so the paths are sought in
    such a window. Where the gaps differ, the tones tell which. Otherwise it is nearest to 0."""
    gaps = np.diff(tones.numbers)
    gap = np.sort(gaps)[len(gaps) // 2]
    common = np.gcd.reduce(gaps)
    turn = np.vdot(tones.values[1:][gaps == gap], tones.values[:-1][gaps == gap])
    turns = np.angle(turn) / (2 * np.pi) + np.arange(gap // common)
    # A quarter of the period counts as early, since most delays are positive.
    centres = ((turns * common / gap + 0.25) % 1 - 0.25) * tones.cells / common
    width = min(-(-tones.cells // gap), longest)
    fits = [
        _grown(tones, np.arange(width) + round(centre - 0.45 * width), rounds)
        for centre in sorted(centres, key=abs)
    ]
    likeliest = max(fit.evidence for fit in fits)
    return next(fit for fit in fits if fit.evidence > likeliest - 3)


def _trusted(tones: Tones, longest: int) -> np.ndarray:
    """Marks the tones that are no junk. That stands in the guards and at DC, so the rest of the
    middle gives a model. A Kalman filter then tries each tone against those further in."""
    count, links = tones.values.shape
    is_suspect = (tones.powers > _ODD) | (abs(tones.numbers) <= 1)
    order = np.lexsort((abs(tones.numbers), is_suspect))
    core = np.sort(order[: count // 2])
    trusted = np.ones(count, bool)
    if len(core) < 8:
        return tones.powers <= _ODD
    fit = _fitted(tones.only(core), longest, _ROUGH_ROUNDS)
    power = tones.powers[core].mean()
    noise = max(fit.noise, 1e-4)
    waves = tones.waves(fit.delays)
    gains = np.zeros_like(fit.gains)
    doubt = np.diag(fit.profile + 0j)
    for tone in order:
        shared = doubt @ waves[tone].conj()
        variance = (waves[tone] @ shared).real + noise
        surprise = tones.values[tone] - waves[tone] @ gains
        most = max(variance * (6 + 24 / links), 0.05 * power)
        # Past junk, the filter soon expects anything. So there a tone must really agree.
        inner = np.clip(tone - np.sign(tones.numbers[tone]), 0, count - 1)
        if tone not in core and not trusted[inner]:
            most = min(most, max(0.1 * power, 3 * noise))
        trusted[tone] = np.mean(abs(surprise) ** 2) <= most
        if trusted[tone]:
            gains += np.outer(shared / variance, surprise)
            doubt -= np.outer(shared / variance, shared.conj())
        # The middle gives only a rough profile, so the filter must not grow too sure.
        doubt[np.diag_indices_from(doubt)] += 0.03 / count * (fit.profile + fit.profile.mean())
    return trusted


def _favours_fft_order(tones: Tones, fit: Fit, total: int, longest: int) -> float:
    """Returns the evidence for the halves being swapped, less what chance could give. It compares
    the tones that are sound in either order."""
    swapped, places = tones.swapped(total)
    links = tones.values.shape[1]
    is_sound = _trusted(swapped, longest) & (swapped.powers > 1 / (1 + _ODD / links))
    tones = tones.only(np.sort(places[is_sound]))
    swapped = swapped.only(is_sound)
    as_given, other = (_fit_delays(t, fit.delays, fit.profile).evidence for t in (tones, swapped))
    # The guards lie at the ends of the band, so the tones should be denser in its middle.
    given_middle, other_middle = (np.sum(abs(t.numbers) < total / 8) for t in (tones, swapped))
    chance = 10 + 5 * links
    return other - as_given + (chance if other_middle >= given_middle + 4 else -chance)


def _beats_noise(tones: Tones, fit: Fit) -> bool:
    return fit.evidence > -tones.values.size * np.log(tones.powers.mean())


def _guessed_share(tones: Tones, fit: Fit, spacing: float) -> float:
    """Returns the error to expect in the signal's band, beyond that left in measured tones."""
    spread = fit.profile**0.5
    seen = tones.waves(fit.delays) * spread
    inverse = np.linalg.inv(seen.conj().T @ seen / fit.noise + np.eye(len(spread)))
    in_band = tones.waves(fit.delays, _BAND / spacing) * spread
    at_band, at_tones = (np.sum((w @ inverse) * w.conj(), axis=1).real for w in (in_band, seen))
    return (np.average(at_band, weights=_BAND_POWER) - 3 * at_tones.mean()) / tones.powers.mean()


def _groups(values: np.ndarray, cells: int) -> list[tuple[Tones, float, int, np.ndarray]]:
    """Parts each user's antennas by the tones that they have. Gives each part's scale too."""
    groups = []
    for user, links in enumerate(values.transpose(1, 2, 0)):
        for has in filter(np.any, np.unique(links != 0, axis=0)):
            antennas = np.flatnonzero(((links != 0) == has).all(axis=1))
            measured = links[antennas][:, has].T
            if len(measured) < 2:
                raise ValueError(f"user {user} has one tone that is not zero, and needs two")
            scale = np.median(np.linalg.norm(measured, axis=1)) / len(antennas) ** 0.5
            numbers = np.flatnonzero(has) - len(values) // 2
            groups.append((Tones(numbers, measured / scale, cells), scale, user, antennas))
    return groups


def paths_behind(
    values: np.ndarray, spacing: float, longest_spread: float
) -> tuple[np.ndarray, np.ndarray]:
    """Returns (paths, U, N) gains and their delays in symbols, for (tones, U, N) values."""
    measured = np.flatnonzero(values.any(axis=(1, 2)))
    cells = 2 * int(np.ptp(measured) + 1)
    longest = int(longest_spread * cells * spacing)
    groups = [
        (tones.only(_trusted(tones, longest)), scale, user, antennas)
        for tones, scale, user, antennas in _groups(values, cells)
    ]
    rough = [(tones, _fitted(tones, longest, _ROUGH_ROUNDS)) for tones, _, _, _ in groups]
    heard = [(tones, fit) for tones, fit in rough if _beats_noise(tones, fit)]
    if not heard:
        raise ValueError("the tones look like noise, or are too few for the room's delays")
    if sum(_favours_fft_order(*pair, len(values), longest) for pair in heard) > 0:
        raise ValueError(
            "the tones seem to be in an FFT's order, with the carrier first. Put the lowest first, "
            "with numpy.fft.fftshift along their axis"
        )
    found = []
    for tones, scale, user, antennas in groups:
        fit = _fitted(tones, longest)
        if _beats_noise(tones, fit):  # A user in shadow says nothing of the tones.
            _require_coverage(tones, fit, spacing)
        found.append((fit, scale, user, antennas))
    delays = np.unique(np.concatenate([fit.delays for fit, _, _, _ in found]))
    gains = np.zeros((len(delays), *values.shape[1:]), complex)
    for fit, scale, user, antennas in found:
        gains[delays.searchsorted(fit.delays)[:, None], user, antennas] = fit.gains * scale
    return gains, delays / (cells * spacing)


def _require_coverage(tones: Tones, fit: Fit, spacing: float) -> None:
    lowest, highest = tones.numbers[[0, -1]] * spacing
    step = np.diff(tones.numbers).min() * spacing
    reach = min(-lowest, highest)
    if reach >= 0.5 - step and _guessed_share(tones, fit, spacing) < _MOST_GUESSED:
        return
    if reach >= _BAND[-1]:
        raise ValueError("the tones that are not zero or junk leave too wide a gap in the band")
    raise ValueError(
        f"the tones that are not zero or junk cover {lowest:.2f} to {highest:.2f} of the symbol "
        f"rate, and the signal's band reaches {_BAND[-1]} either way. Measure a wider band, or "
        f"take {max(reach, 0) / _BAND[-1]:.2g} of this symbol rate"
    )
