"""A sweep's results, and their table and figure."""

import csv
import dataclasses
import io
import math
from typing import Any

import numpy as np

from .._files.safety import replacing
from .._runtime import arguments as args
from .._runtime.arguments import FilePath
from . import figures
from .scoring import Score, error_rate_bound, order_of

_RADAR_COLUMNS = ("radar_cost", "sinr_db", "crlb_db", "beampattern_mse_db")


def radar_figure(result: Score, own_cost: bool) -> tuple[str, float]:
    """Returns a column's name and value. For the SINR higher is better; for the others, lower."""
    if own_cost:
        return "radar_cost", result.radar_cost
    if result.scene.metric == "sinr":
        return "sinr_db", 10 * math.log10(np.mean(1 / result.radar_costs))
    name = "crlb_db" if result.scene.metric == "crlb" else "beampattern_mse_db"
    return name, 10 * math.log10(result.radar_cost)


def bits_per_symbol(result: Score) -> float:
    """Returns the data that an ideal code would get through the users' decisions, all together.

    This is Fano's bound at each user's mean error rate. Counting right symbols instead would
    credit a user who only guesses.
    """
    from scipy.special import entr  # slow to import

    bits = 0.0
    for user, rates in enumerate(result.error_rates.T):
        order = order_of(result, user)
        wrong = min(rates.mean(), 1 - 1 / order)
        lost = entr(wrong) + entr(1 - wrong) + wrong * math.log(order - 1)
        bits += max(0, math.log2(order) - lost / math.log(2))
    return bits


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.5g}"
    # A spreadsheet would take such a name for a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def write_csv(path: FilePath, rows: list[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode())


@dataclasses.dataclass(frozen=True, repr=False)
class Sweep:
    """Holds what `sweep` found.

    over: the name of what was varied.
    scores: a `Score` by value, and then by precoder.
    rows: a dict for each value and precoder, with the columns of the CSV file.
    measured: from a `Testbed`, the same scores of what really arrived, noise included. Both keep
        about the first 200 000 slots of each point.
    """

    over: str
    scores: dict[Any, dict[str, Score]]
    rows: list[dict[str, Any]]
    measured: dict[Any, dict[str, Score]] = dataclasses.field(default_factory=dict)

    def __repr__(self) -> str:
        names = ", ".join(dict.fromkeys(row["method"] for row in self.rows))
        values = {row[self.over] for row in self.rows}
        return f"<snc.Sweep over {len(values)} values of {self.over}: {names}>"

    def save_csv(self, path: FilePath) -> None:
        """Writes the `rows` to the CSV file at `path`."""
        write_csv(path, self.rows)

    def figure(self, column: str | None = None) -> Any:
        """Returns a Matplotlib figure of the curves, as wide as a paper's two columns.

        A simulated sweep of one value shows the beampatterns and margins instead. With a `column`
        of the rows, such as "seconds_per_symbol", it shows that alone. The figure may be resized,
        and its `savefig` writes no Type 3 fonts.
        """
        if column is not None:
            args.text("column", column, [name for name in self.rows[0] if name != "method"])
            return figures.one_column(self.over, self.rows, column)
        if len(self.scores) == 1 and not self.measured:
            return figures.patterns_and_margins(*self.scores.values())
        return figures.curves(self.over, self.rows)

    def save_plot(self, path: FilePath, column: str | None = None) -> None:
        """Writes the `figure` of that `column` to `path`, whose ending gives the format."""
        figures.save_figure(self.figure(column), path)


def loss_of(row: dict[str, Any], radar_only: dict[str, Any]) -> dict[str, float]:
    """Returns the column for what a row's radar figure loses against that of the radar alone."""
    column = next(name for name in _RADAR_COLUMNS if name in row)
    above = row[column] - radar_only[column]
    name = "radar_loss" if column == "radar_cost" else "radar_loss_db"
    return {name: 0 - above if column == "sinr_db" else above}


def row_for(
    result: Score, radar_only: Score, own_cost: bool, link: dict[str, Any], trials: int
) -> dict[str, Any]:
    """Means include the trials that were not served, unless named otherwise."""
    radar = dict([radar_figure(result, own_cost)])
    served_errors = result.error_rates[result.served]
    row = {
        "trials": trials,
        **radar,
        **loss_of(radar, dict([radar_figure(radar_only, own_cost)])),
        "served_share": result.served.mean(),
        "median_margin_thresholds": np.median(result.margins),
        "symbol_error_rate": result.symbol_error_rate,
        "symbol_error_rate_when_served": served_errors.mean() if served_errors.size else math.nan,
        "peak_amplitude": result.amplitudes[1],
        "papr_db": result.papr_db,
    }
    if result.max_phase_deg:
        row["fallback_share"] = result.fell_back.mean()
    if result.samples_per_symbol > 1:
        row["spill_db"] = result.spill_db
    if result.scene.null_deg:
        row["worst_null_db"] = result.null_levels_db.max()
    bound = np.mean(np.vectorize(error_rate_bound)(link["snr_db"], link["psk_order"]))
    return row | {"symbol_error_rate_bound": bound, "bits_per_symbol": bits_per_symbol(result)}
