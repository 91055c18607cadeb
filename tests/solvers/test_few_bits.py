"""Solving on the levels of few-bit phase shifters."""

import itertools

import numpy as np
import pytest
import reference
from harness import LINK, SCENES, bank, precoder, problem, through

from gnuradio import snc

CHANNEL, SYMBOLS = problem(120)


def levels(bits):
    return np.exp(1j * np.pi * (2 * np.arange(2**bits) + 1) / 2**bits)


@pytest.mark.filterwarnings("ignore:most slots miss")
@pytest.mark.parametrize("bits", [1, 2, 3])
def test_the_search_comes_close_to_trying_every_choice(bits):
    every = 0.5 * np.array(list(itertools.product(levels(bits), repeat=6)))
    costs = bank().scene.cost(every)
    rng = np.random.default_rng(bits)
    channels, symbols = reference.rayleigh(rng, 40, 2, 6), reference.psk(rng, 4, 40, 2)
    out = snc.precode(bank(), channels, symbols, phase_bits=bits, coherence=1, **LINK)
    best = np.full(40, np.inf)
    for slot in range(40):
        margins = reference.sector_margins(every @ channels[slot].T, symbols[slot])
        best[slot] = costs[margins.min(axis=1) >= reference.threshold(**LINK)].min(initial=np.inf)
    assert np.isfinite(best[out.feasible]).all()
    assert out.feasible.sum() >= 0.95 * np.isfinite(best).sum() > 10
    found = bank().scene.cost(out.samples)[out.feasible]
    assert -1e-4 < reference.db(found.mean() / best[out.feasible].mean()) < 0.3


@pytest.mark.parametrize("algorithm", ["refined", "fast", "snc", "asnc"])
@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize(("bits", "order"), [(2, 4), (2, 8), (4, 3)])
def test_every_solver_and_metric_stays_on_the_levels_in_the_block_too(name, algorithm, bits, order):
    symbols = reference.psk(np.random.default_rng(0), order, 120, 2).astype(np.complex64)
    options = {"algorithm": algorithm, "phase_bits": bits, "psk_order": order}
    out = snc.precode(bank(name), CHANNEL, symbols, **options, **LINK)
    assert abs(out.samples[..., None] - 0.5 * levels(bits)).min(axis=-1).max() < 1e-6
    margins = reference.margins(CHANNEL, symbols, out.samples, order)
    assert out.feasible.mean() > 0.9
    assert margins[out.feasible].min() >= reference.threshold(order, **LINK) * 0.99999
    block = precoder(name, CHANNEL, **options)
    np.testing.assert_array_equal(through(block, symbols, chunk=50), out.samples)


def test_the_cache_the_threads_and_the_back_end_change_nothing():
    options = {"algorithm": "refined", "phase_bits": 3, **LINK}
    plain = snc.precode(bank(), CHANNEL, SYMBOLS, **options).samples
    for change in ({"cache_mib": 0}, {"threads": 2}, *({"backend": b} for b in snc.backends())):
        changed = snc.precode(bank(), CHANNEL, SYMBOLS, **options, **change).samples
        np.testing.assert_array_equal(changed, plain)


def test_idle_slots_stay_on_the_levels():
    symbols = SYMBOLS * (np.arange(120) % 3 > 0)[:, None]
    out = snc.precode(bank(), CHANNEL, symbols, phase_bits=2, **LINK)
    assert abs(out.samples[..., None] - 0.5 * levels(2)).min(axis=-1).max() < 1e-6


@pytest.mark.parametrize("bits", [-1, 2.5, 40])
def test_an_impossible_number_of_bits_is_refused(bits):
    with pytest.raises(ValueError, match="phase_bits"):
        snc.precode(bank(), CHANNEL, SYMBOLS, phase_bits=bits, **LINK)
