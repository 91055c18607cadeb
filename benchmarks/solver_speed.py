"""Every solver on the same slots, on one core, with a new channel for each; and their picture."""

import functools
import importlib.util
from typing import Any, NamedTuple

import numpy as np
import printed
from common import BUILD, mean_db_above, paper_bank, paper_problem, seconds, served_costs, target
from matplotlib.figure import Figure

from gnuradio import snc

SIZES = [(10, 3, 2048), (10, 6, 256), (16, 8, 128)]  # antennas, users, slots
EFFORTS = (1, 2, 4, 8, 16, 32)  # of the fast solver; the others run at the default, 4
STYLES: dict[str, dict[str, Any]] = {
    "fast": {"color": "#56B4E9", "marker": "v"},
    "refined": {"color": "#0072B2", "marker": "o"},
    "snc": {"color": "#009E73", "marker": "s"},
    "asnc": {"color": "#E69F00", "marker": "^"},
    "printed snc": {"color": "#009E73", "marker": "s", "fillstyle": "none"},
    "printed asnc": {"color": "#E69F00", "marker": "^", "fillstyle": "none"},
    "SQP over DAQP": {"color": "0.3", "marker": "x"},
    "IPOPT": {"color": "0.3", "marker": "+"},
}


class Score(NamedTuple):
    microseconds: float
    loss_db: float  # above radar-only, in the slots that it serves
    served: float


Scores = dict[tuple[str, int], Score]  # by solver and effort


def compare(antennas: int, users: int, slots: int) -> Scores:
    bank, problem = paper_bank(antennas), paper_problem(antennas, users, 9, 30, slots)
    channels, symbols, link = problem
    found = {
        (f"printed {name}", 4): printed.solve(name, bank, *problem) for name in ("snc", "asnc")
    }
    for name in ("snc", "asnc", "refined"):
        run = functools.partial(snc.precode, bank, channels, symbols, name, **link)
        found[name, 4] = served_costs(bank, run()), seconds(run) / slots
    # Repeated, or the call's own overhead would count. Each slot is still a new problem.
    repeated = np.tile(channels, (4096 // slots, 1, 1)), np.tile(symbols, (4096 // slots, 1))
    for effort in EFFORTS:
        run = functools.partial(snc.precode, bank, *repeated, "fast", effort=effort, **link)
        found["fast", effort] = served_costs(bank, run())[:slots], seconds(run, 7) / 4096
    if importlib.util.find_spec("casadi"):
        import general_solver

        for name in general_solver.SOLVERS:
            found[name, 4] = general_solver.solve(name, bank, *problem)
    return {
        key: Score(time * 1e6, mean_db_above(costs, bank.costs[0]), np.isfinite(costs).mean())
        for key, (costs, time) in found.items()
    }


def draw(axes: Any, scores: Scores) -> None:
    for name, style in STYLES.items():
        points = [score[:2] for (solver, _), score in scores.items() if solver == name]
        if points:
            line = "-" if name == "fast" else ""
            axes.semilogx(*np.transpose(points), linestyle=line, label=name, **style)
    for effort in (EFFORTS[0], 4, EFFORTS[-1]):
        above = {"xytext": (3, 5), "textcoords": "offset points", "fontsize": "small"}
        label = f"effort {effort}" if effort == EFFORTS[0] else str(effort)
        axes.annotate(label, scores["fast", effort][:2], **above)
    highest = max(score.loss_db for score in scores.values())
    axes.set(xlabel="Microseconds per symbol", ylim=(0, 1.1 * highest), xlim=(0.7, 7e4))
    axes.grid(alpha=0.25)


def main() -> None:
    target(
        "seconds to design the paper's bank",
        seconds(lambda: snc.design_bank(snc.Scene())),
        at_most=1,
    )
    if not importlib.util.find_spec("casadi"):
        print("Without CasADi the general solvers are left out; `./run bench` installs it.")
    figure = Figure((10, 4), layout="constrained")
    times = {}
    for axes, (antennas, users, slots) in zip(figure.subplots(1, len(SIZES)), SIZES, strict=True):
        scores = compare(antennas, users, slots)
        print(
            f"N = {antennas}, U = {users}: effort, us per symbol, dB above radar-only, share served"
        )
        for (name, effort), score in scores.items():
            print(
                f"  {name:14}{effort if name == 'fast' else '':3}",
                "{:9.1f} {:6.2f} {:6.3f}".format(*score),
            )
        draw(axes, scores)
        axes.set_title(f"{antennas} antennas, {users} users")
        times[users] = {name: scores[name, 4].microseconds for name, _ in scores}
    figure.axes[0].set_ylabel("Radar loss (dB)")
    figure.get_layout_engine().set(rect=(0, 0.08, 1, 0.92))  # type: ignore[union-attr, call-arg]
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="lower center",
        ncol=8,
        frameon=False,
        columnspacing=1,
        handletextpad=0.3,
    )
    figure.savefig(BUILD / "solvers.png", dpi=100)
    print(f"picture: {BUILD / 'solvers.png'}")

    for users, name, baseline, least in (
        (3, "snc", "printed snc", 10),
        (3, "asnc", "printed asnc", 15),
        (3, "refined", "printed snc", 20),
        (6, "refined", "printed snc", 20),
        *((users, "fast", "SQP over DAQP", 20) for users in times),
    ):
        if baseline in times[users]:
            ratio = times[users][baseline] / times[users][name]
            target(f"{name} with {users} users, times as fast as {baseline}", ratio, least)
