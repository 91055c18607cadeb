"""Each stage of the radar's processing on its own, against what its inputs were made of."""

import numpy as np
import pytest
from echo_reference import LIGHT, Setup, delayed, noise
from scipy.ndimage import gaussian_filter, maximum_filter
from threadpoolctl import threadpool_info, threadpool_limits

from gnuradio.snc._radar.pairing import LookSamples
from gnuradio.snc._radar.processing.detection.background import moving_cube
from gnuradio.snc._radar.processing.detection.blanking import Blanking
from gnuradio.snc._radar.processing.detection.cfar import Grid, threshold_for
from gnuradio.snc._radar.processing.detection.doppler import Doppler
from gnuradio.snc._radar.processing.detection.estimation import Fit, columns_of, refine
from gnuradio.snc._radar.processing.detection.ghosts import ghosts_in
from gnuradio.snc._radar.processing.detection.scatterers import single_scatterer
from gnuradio.snc._radar.processing.detection.search import search
from gnuradio.snc._radar.processing.detection.targets import _are_one, targets_of
from gnuradio.snc._radar.processing.detector import prepare
from gnuradio.snc._radar.processing.preparation.alignment import align
from gnuradio.snc._radar.processing.preparation.correlator import Correlator, Segments, energies
from gnuradio.snc._radar.processing.preparation.oscillators import Oscillators, PhaseFit
from gnuradio.snc._radar.processing.preparation.screening import (
    find_tones,
    screen_channel,
    screen_samples,
)
from gnuradio.snc._radar.processing.preparation.steadiness import with_one_beam
from gnuradio.snc._radar.processing.preparation.waveform import Waveform
from gnuradio.snc._radar.spectra import correlated, filtered, spectra_of
from gnuradio.snc._runtime import blas

SETUP = Setup(max_range_m=100)
GEOMETRY = SETUP.radar()._geometry
SLOTS = np.arange(SETUP.bursts)
TARGET = (45, 3, 30, 50)
PLACE = np.array([[45 / GEOMETRY.sample_m, 0.5, 0.5]])


def channel_of(sent, echoes):
    return prepare(GEOMETRY, LookSamples(0, SETUP.interval, SLOTS, sent, echoes), 0).channel


def cube_of(sent, echoes):
    return moving_cube(GEOMETRY, channel_of(sent, echoes), SLOTS, 0)


def fit_at(cube, places):
    powers = np.ones((len(cube.values), len(places)))
    return Fit(cube, cube.values, places, powers, columns_of(cube, places))


def decibels(energy):
    return 10 * np.log10(energy)


@pytest.mark.parametrize("antennas", [2, 4, 10])
@pytest.mark.parametrize(
    ("widths", "left_out"),
    [
        (0 * SLOTS, []),
        (0.01 * (SLOTS < 12), []),  # too slight a change to matter
        (0.5 * (SLOTS < 12), range(12)),
        (0.5 * (SLOTS == 16), [16]),
        (0.5 * (SLOTS < 16), range(16, 32)),  # Neither beam is the usual one.
        (0.5 * (abs(SLOTS - 20) < 7), range(14, 32)),  # The usual beam has too long a gap.
        (0.5 * np.digitize(SLOTS, [10, 22]), [*range(10), *range(22, 32)]),
        (0.5 * (SLOTS % 3 == 2), []),  # Such gaps would make the speeds ambiguous.
        (np.linspace(-1, 1, len(SLOTS)), []),  # A sweep has no usual beam.
    ],
)
def test_only_bursts_that_stray_from_a_usual_beam_are_left_out(antennas, widths, left_out):
    """Each burst's beam points so many of its `widths` away from broadside."""
    rng = np.random.default_rng(antennas)
    beams = np.exp(2j * np.pi * np.outer(widths, np.arange(antennas) / antennas))[:, None]
    sent = beams * noise(rng, (len(SLOTS), 1000, 1))
    sent += 0.3 * noise(rng, sent.shape)
    assert list(np.flatnonzero(~with_one_beam(sent))) == list(left_out)


def test_screening_names_each_spoilt_burst_and_finds_tones():
    rng = np.random.default_rng(0)
    sent, echoes = noise(rng, (2, 8, 100, 2))
    echoes[1, 5], echoes[3], echoes[6, 7] = np.nan, 0.01 * echoes[3], 10
    assert list(screen_samples(sent, echoes, 10)) == [
        "",
        "not_finite",
        "",
        "lost",
        "",
        "",
        "clipped",
        "",
    ]
    channel = 30 + noise(rng, (8, 20))
    channel[2] -= 30
    causes = screen_channel(channel, np.array([1, 1, 1, 1, 1, 50, 1, 1]))
    assert list(causes) == ["", "", "lost", "", "", "disturbed", "", ""]
    hiss = noise(rng, (4, 2, 8, 512))
    tone = np.exp(2j * np.pi * 0.1234 * np.arange(512)).astype("c8")
    assert not len(find_tones(hiss)) and find_tones(hiss + tone) == pytest.approx([0.1234], 1e-4)


def test_alignment_measures_the_delay_and_holds_the_leakage_still():
    sent, echoes = SETUP.look([])
    late = delayed(echoes, 60.3)
    turned = late * np.exp(2j * np.pi * 40 * SETUP.seconds(sent))
    aligned = align(GEOMETRY, sent, turned.astype("c8"), 40_000 * SLOTS, None)
    assert aligned.delay == pytest.approx(60.5, abs=0.02) and "40 Hz" in aligned.warnings["offset"]
    assert abs(np.vdot(aligned.echoes, late)) > 0.999 * np.vdot(late, late).real


@pytest.mark.parametrize(("length", "first", "count"), [(100, -3, 9), (1500, 20, 200)])
def test_the_correlator_convolves_and_correlates_by_the_definitions(length, first, count):
    rng, lags = np.random.default_rng(0), first + np.arange(count)
    sent, taps = noise(rng, (2, length, 3)), noise(rng, (2, 2, 3 * count))
    padded = np.pad(sent, ((0, 0), (0, 400), (0, 0)))
    columns = np.stack([np.roll(padded, lag, axis=1) for lag in lags], axis=3)
    columns = columns.reshape(2, length + 400, -1)[:, : length + 300]
    echoes, segments = columns @ taps.swapaxes(1, 2), Segments(sent, lags, length + 300, 10**6)
    correlator, cut = Correlator(sent, segments), segments.masked(segments.cut(echoes, first))
    assert np.allclose(correlator.echoes_of(taps), cut, atol=1e-3)
    expected = echoes.swapaxes(1, 2) @ columns.conj()
    assert np.allclose(correlator.correlate(spectra_of(cut)), expected, 1e-4, 0.1)


@pytest.mark.parametrize("size", 2 ** np.arange(4, 14))
def test_the_transforms_are_numpys(size):
    first, second = noise(np.random.default_rng(size), (2, 1, 2, 3, size - 5))
    ours = [spectra_of(rows, size) for rows in (first, second)]
    left, right = np.fft.fft([first, second], size)
    np.testing.assert_allclose(ours, [left, right], atol=1e-5 * size**0.5)
    for product, other in (filtered, right), (correlated, right.conj()):
        expected = np.fft.ifft(np.einsum("bimf,bjmf->bijf", left, other))[..., :-3]
        np.testing.assert_allclose(product(*ours, size - 3), expected, atol=1e-5 * size**0.5)
    with pytest.raises(ValueError, match="power of two"):
        spectra_of(first)


@pytest.mark.parametrize("shared", [True, False])
def test_a_channel_has_its_echos_energy_and_the_phase_fit_takes_out_slow_phases(shared):
    rng = np.random.default_rng(0)
    sent = SETUP.sent(rng)[:8].astype("c8")
    correlator = Correlator(sent, Segments(sent, np.arange(-4, 12), 1024, 10**6))
    waveform, taps = Waveform(sent, correlator.segments), np.zeros((4, 4, 16), "c8")
    taps[..., 4] = noise(rng, (4, 4))
    still, leakage = (
        waveform.channel_of(taps.reshape(4, -1)),
        correlator.echoes_of(taps.reshape(1, 4, -1)),
    )
    assert np.vdot(still, still).real == pytest.approx(energies(leakage, "b").mean(), rel=0.01)

    phases = np.sin(np.arange(1024)[:, None] / 300 + (0 if shared else np.arange(4)))
    heard = 1j * (sent * phases) @ taps[..., 4].T + 1j * phases * (sent @ taps[..., 4].T)
    left = correlator.segments.masked(correlator.segments.cut(heard, -4))
    before = energies(left, "b").sum()
    PhaseFit(correlator, Oscillators(waveform, still, shared)).remove_from(left)
    assert energies(left, "b").sum() < 1e-4 * before


@pytest.mark.parametrize(("phase_noise_deg", "most_db"), [(0, 0.3), (0.5, 9)])
def test_cancellation_leaves_the_noise_alone_under_leakage_and_a_strong_target(
    phase_noise_deg, most_db
):
    """Left in, that phase noise would lie 12 dB over the thermal noise in the bursts' band."""
    sent, echoes = SETUP.look([(45, 3, 30, 75)])
    heard = SETUP.oscillators(np.random.default_rng(0), echoes, phase_noise_deg)
    channel = channel_of(sent, heard.astype("c8"))
    assert -0.5 < decibels(np.diag(channel.noise).real.mean()) < most_db
    assert channel.restored == bool(phase_noise_deg)


def test_the_cube_holds_a_targets_energy_at_its_place_and_speed_in_unit_noise():
    cube = cube_of(*SETUP.look([TARGET]))
    overlaps, _ = cube.steered(cube.correlations(cube.values), PLACE[:, 0], [0.5], [0.5])
    spectrum = abs(overlaps.ravel()) ** 2
    assert decibels(spectrum.sum()) == pytest.approx(50, abs=0.3)
    turn = -4 * np.pi * SETUP.frequency / LIGHT * 3 * SETUP.interval
    assert abs(cube.doppler.shifts[spectrum.argmax()] - turn) < cube.doppler.cell / 2
    empty = cube_of(*SETUP.look([]))
    hiss, _ = empty.steered(empty.correlations(empty.values), np.arange(3, 14), [0.5], [0.5])
    assert np.mean(abs(hiss[1:]) ** 2) == pytest.approx(1, rel=0.25)


def test_the_threshold_counts_the_peaks_of_a_smooth_random_field():
    field = noise(np.random.default_rng(0), (160,) * 3)
    field = abs(gaussian_filter(field, 2, mode="wrap")) ** 2
    side = 160 / (2 * 2**0.5)  # A Gaussian's signature turns by that many radians.
    level = threshold_for(200, (side,) * 3) * field.mean()
    peaks = (field == maximum_filter(field, 3, mode="wrap")) & (field > level)
    assert 0.6 < peaks.sum() / 200 < 1.2


def test_doppler_tells_lines_from_a_band_and_from_drift():
    rng, doppler = np.random.default_rng(0), Doppler(np.delete(np.arange(128), [5, 40]))

    def speeds_in(by_burst):
        gains = doppler.spectrum(by_burst - by_burst.mean() + noise(rng, by_burst.shape))
        return [speed[:2] for speed in doppler.speeds(gains, np.ones(128), 15)]

    def line(turn):
        return np.exp(1j * turn * doppler.slots)

    lines = speeds_in(9 * line(0.7) + 5 * line(-1.9))
    assert np.allclose(lines, [(0.7, 0), (-1.9, 0)], atol=2e-3)
    swinging = 30 * line(1.0) * np.exp(3j * np.sin(2 * np.pi * doppler.slots / 64))
    assert np.allclose(speeds_in(swinging), [(1.0, 3 * 2 * np.pi / 64 / 2**0.5)], atol=0.03)
    histories = np.c_[line(0.05).real, line(0.05), line(0.7).real]
    assert list(doppler.drifts(histories)) == [True, False, False]


def test_estimation_moves_a_place_from_the_grid_to_the_truth_and_only_lowers_the_residual():
    noise_alone, errors = np.linalg.norm(cube_of(*SETUP.look([])).values), []
    for seed in range(5):
        start = fit_at(cube_of(*SETUP.look([TARGET], seed)), PLACE + np.array([0.4, 0.05, 0.05]))
        fit = refine(start)
        errors.append(fit.places - PLACE)
        assert fit.direct.all()
        assert np.linalg.norm(fit.residual) < 1.1 * noise_alone < np.linalg.norm(start.residual)
    assert (np.mean(np.square(errors), axis=0) < 0.01**2).all()


def test_a_wrong_calibration_is_one_scatterer_whose_misfit_is_blanked():
    sent, still = SETUP.look([])
    chains = np.exp(1j * np.array([[0, 1, -2, 2.5], [0, -1.5, 1, 3]]))
    cube = cube_of(sent, still + SETUP.echo(sent * chains[0], *TARGET) * chains[1])
    found = single_scatterer(cube, cube.values[np.linalg.norm(cube.values, axis=1).argmax()], 6)
    gains = found.paths / cube.paths([0.5], [0.5])[0] / np.outer(chains[1], chains[0])
    assert abs(np.angle(gains / gains[0, 0], deg=True)).max() < 8

    grid, fit = Grid(cube, 0.01), refine(fit_at(cube, PLACE))
    cells = grid.scan(fit, PLACE[:0])
    assert grid.ratios(Blanking(fit).applied(cells)).max() < 1 < grid.ratios(cells).max() / 10


def test_the_search_finds_a_walls_images_and_only_the_direct_echo_is_a_target():
    sent, still = SETUP.look([])
    image = sum(SETUP.unit_echo(sent, 52, 2.5, *angles) for angles in ((30, -25), (-25, 30)))
    cube = cube_of(sent, still + SETUP.echo(sent, *TARGET) + image * 100 / np.linalg.norm(image))
    grid = Grid(cube, 0.01)
    echoes, crowded = search(grid)
    assert not crowded and sorted(echoes.fit.direct) == [False, False, True]
    lines = map(cube.doppler.best_line, echoes.fit.measured.T, echoes.fit.weights.T)
    assert (ghosts_in(echoes.fit, list(lines))[0] != echoes.fit.direct).all()
    (target,) = targets_of(echoes, grid.threshold)
    assert target[:2] == pytest.approx(PLACE[0, :2], abs=0.02)


def test_two_echoes_are_one_target_if_their_errors_leave_their_distance_in_doubt():
    """A poor fit beside the leakage can split a walker so, at one speed and angle."""
    cube = cube_of(*SETUP.look([TARGET]))
    grid = Grid(cube, 0.01)
    (target,) = targets_of(search(grid)[0], grid.threshold)
    beside = target._replace(delay=target.delay - 0.14 * cube.cell)
    assert not _are_one(cube, target, beside)
    assert _are_one(cube, target, beside._replace(delay_error=0.02 * cube.cell))


def test_blas_has_one_thread_for_a_look_and_gets_its_own_back():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2):
        with pytest.raises(ZeroDivisionError), blas.one_thread():
            assert 1 in counts()
            raise ZeroDivisionError
        assert counts() == {2}
