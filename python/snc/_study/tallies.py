"""Each round of a measured sweep leaves a tally for each point. Rows are made of those alone, so
a log gives the same rows as the run that wrote it."""

import math
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from .._files.safety import ANY_SIZE, reading
from .._lab_book import lines_of
from .._runtime import arguments as args
from .figures import drift_in
from .methods import RADAR_ONLY
from .results import Sweep, loss_of, row_for
from .scoring import Score

_CONFIDENCE = 0.95
_SUMS = ("trials", "errors", "symbols")
_LARGEST = ("peak_amplitude", "papr_db", "worst_null_db")


def tally_of(predicted: Score, measured: Score, link: Any, own_cost: bool) -> dict[str, Any]:
    counts = {"errors": int(measured.error_rates.sum()), "symbols": measured.symbols.size}
    return row_for(predicted, predicted, own_cost, link, len(predicted.radar_costs)) | counts


def _merged(name: str, tallies: list[dict[str, Any]]) -> Any:
    values = np.array([tally[name] for tally in tallies], float)
    weights = np.array([tally["trials"] for tally in tallies], float)
    if name in _SUMS:
        return int(values.sum())
    if name in _LARGEST:
        return float(values.max())
    if name == "symbol_error_rate_when_served":
        weights *= [tally["served_share"] for tally in tallies]
        values = np.nan_to_num(values)
    if not weights.any():
        return math.nan
    if name.endswith("_db"):
        return float(10 * np.log10(np.average(10 ** (values / 10), weights=weights)))
    return float(np.average(values, weights=weights))


def error_rate_interval(errors: np.ndarray, symbols: np.ndarray) -> tuple[float, float]:
    """Gives Clopper and Pearson's interval, from the counts of each round.

    Errors come in clumps when the channel moves. So the counts are first scaled down by as much as
    the rounds scatter more than independent errors would (Korn and Graubard).
    """
    from scipy.special import betaincinv  # slow to import

    rate = errors.sum() / symbols.sum()
    clumping = 1.0
    if 0 < rate < 1 and len(errors) > 1:
        scatter = ((errors - rate * symbols) ** 2).sum() * len(errors) / (len(errors) - 1)
        clumping = max(scatter / (symbols.sum() * rate * (1 - rate)), 1)
    wrong, right = np.array([rate, 1 - rate]) * symbols.sum() / clumping
    tail = (1 - _CONFIDENCE) / 2
    low = betaincinv(wrong, right + 1, tail) if wrong else 0
    high = betaincinv(wrong + 1, right, 1 - tail) if right else 1
    return float(low), float(high)


def merged_rows(over: str, tallies: list[dict[str, Any]]) -> list[dict[str, Any]]:
    by_point = defaultdict(list)
    for tally in tallies:
        by_point[tally[over], tally["method"]].append(tally)
    rows = {}
    for (value, method), own in by_point.items():
        row = {over: value, "method": method}
        row |= {name: _merged(name, own) for name in own[0] if name not in row}
        counts = np.array([(tally["errors"], tally["symbols"]) for tally in own], float)
        low, high = error_rate_interval(*counts.T)
        rows[value, method] = row | {
            "measured_symbol_error_rate": row["errors"] / row["symbols"],
            "measured_error_rate_low": low,
            "measured_error_rate_high": high,
        }
    return [row | loss_of(row, rows[value, RADAR_ONLY]) for (value, _), row in rows.items()]


def warn_of_drift(rows: list[dict[str, Any]]) -> None:
    if drift := drift_in(rows):
        warnings.warn(
            f"{drift}, so more symbols are wrong than predicted. Keep the room still, or shorten "
            "payload_length",
            stacklevel=4,
        )


def load_sweep(path: args.FilePath, number: int = -1) -> Sweep:
    """Reads a finished or interrupted sweep from the `Testbed` log at `path`, without its scores.

    number: which of the log's sweeps, from 0; by default the last that measured anything.
    """
    sweeps: list[tuple[str, list[dict[str, Any]]]] = []
    with reading(path, ANY_SIZE):
        for line in lines_of(path):
            if line["kind"] == "sweep":
                sweeps.append((line["over"], []))
            elif line["kind"] == "round":
                sweeps[-1][1].extend(line["tallies"])
        if not (sweeps := [sweep for sweep in sweeps if sweep[1]]):
            raise ValueError("it holds no sweep that measured anything")
        over, tallies = sweeps[args.whole("number", number, -len(sweeps), len(sweeps) - 1)]
        return Sweep(over, {}, merged_rows(over, tallies))
