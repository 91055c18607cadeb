"""The range-speed and range-angle maps: the matched filter's output, for people to look at."""

import numpy as np

from .cube import Cube
from .detection import Grid

_FEWEST_BEAMS = 41


def sines_for(grid: Grid) -> np.ndarray:
    """More angles than a scan needs."""
    return np.linspace(*grid.sines[[0, -1]], max(2 * len(grid.sines) - 1, _FEWEST_BEAMS))


def energies_of(grid: Grid, values: np.ndarray, sines: np.ndarray) -> np.ndarray:
    """(half bins, delays, sines), for (bins, size) values of the grid's cube."""
    cube: Cube = grid.cube
    steered = grid.steered(cube.correlations(values), grid.delays, sines, sines)
    return abs(cube.doppler.spectrum(cube.doppler.by_burst(steered), finer=2)) ** 2
