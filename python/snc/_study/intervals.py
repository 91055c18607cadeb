"""Confidence intervals of 95 % for a sweep's means, from the scatter of its trials."""

import math

import numpy as np

from .results import loss_of, radar_figure
from .scoring import Score


def _half_width(by_trial: np.ndarray) -> float:
    from scipy.special import stdtrit  # slow to import

    count = len(by_trial)
    if count < 2:
        return math.nan
    return float(stdtrit(count - 1, 0.975) * by_trial.std(ddof=1) / math.sqrt(count))


def _around(name: str, middle: float, half: float) -> dict[str, float]:
    return {f"{name}_low": middle - half, f"{name}_high": middle + half}


def _of_chance(name: str, by_trial: np.ndarray) -> dict[str, float]:
    ends = _around(name, by_trial.mean(), _half_width(by_trial))
    return {column: float(np.clip(end, 0, 1)) for column, end in ends.items()}


def _of_share(name: str, share: float, trials: int) -> dict[str, float]:
    """Gives Wilson's interval, which has a width even if every trial was served."""
    spread = 1.96**2 / trials
    half = math.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return _around(name, (share + spread / 2) / (1 + spread), half)


def means_of(
    result: Score, radar_only: Score, own_cost: bool, trials: int, false_alarm_rate: float
) -> dict[str, float]:
    """Returns the columns for the intervals, and under the metric "sinr" for detection."""

    def by_trial(values: np.ndarray) -> np.ndarray:
        return values.reshape(trials, -1).mean(axis=1)

    column, figure = radar_figure(result, own_cost)
    ((loss, lost),) = loss_of({column: figure}, dict([radar_figure(radar_only, own_cost)])).items()
    values = by_trial(1 / result.radar_costs if column == "sinr_db" else result.radar_costs)
    # Radar alone is the same in every trial, so the loss scatters just as the figure does.
    half = _half_width(values) * (1 if own_cost else 10 / math.log(10) / values.mean())
    columns = _around(column, figure, half) | _around(loss, lost, half)
    columns |= _of_share("served_share", result.served.mean(), trials)
    columns |= _of_chance("symbol_error_rate", by_trial(result.error_rates))
    if column == "sinr_db":
        chances = by_trial(result.detection_probabilities(false_alarm_rate))
        columns["detection_probability"] = chances.mean()
        columns |= _of_chance("detection_probability", chances)
    return columns
