"""Runs benchmarks by name, or all of them, and fails if one misses a target.

./run bench [NAME ...]
"""

import os
import sys
from collections.abc import Callable

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import bursts
import common
import flowgraph
import link
import many_users
import own_problems
import own_symbols_on_air
import quality
import radar
import radar_people
import real_time
import scaling
import sector_diagram
import settings_cost
import solver_speed
import testbed

BENCHMARKS: dict[str, Callable[[], None]] = {
    "quality": quality.main,
    "fast_against_snc": quality.fast_against_snc,
    "asnc_against_print": quality.asnc_against_print,
    "many_users": many_users.main,
    "nulls": own_problems.nulls,
    "own_cost": own_problems.own_cost,
    "phase_limits": settings_cost.phase_limits,
    "few_bits": settings_cost.few_bits,
    "random_phases": settings_cost.random_phases,
    "solver_speed": solver_speed.main,
    "flowgraph": flowgraph.main,
    "memory": flowgraph.memory,
    "scaling": scaling.main,
    "doubling": scaling.doubling,
    "delivery": link.delivery,
    "throughput": real_time.throughput,
    "through_uhd": real_time.through_uhd,
    "own_symbols": own_symbols_on_air.error_rates,
    "testbed": testbed.sweeps,
    "own_symbols_soak": own_symbols_on_air.ten_minutes,
    "whole_bursts": bursts.quality,
    "whole_burst_speed": bursts.speed,
    "whole_link": bursts.link,
    "whole_throughput": real_time.whole_throughput,
    "whole_loop": real_time.whole_loop,
    "whole_through_uhd": real_time.whole_through_uhd,
    "pulses": bursts.pulses,
    "burst_cost": link.burst_cost,
    "pulse_margins": link.pulse_margins,
    "breaking_points": link.breaking_points,
    "radar_speed": radar.speed,
    "radar_false_alarms": radar.false_alarms,
    "radar_errors": radar.errors,
    "radar_people": radar_people.in_rooms,
    "radar_through_uhd": radar_people.through_uhd,
    "radar_users": radar.users,
    "radar_steps": radar.steps,
    "sector_diagram": sector_diagram.main,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(f"choose from: {', '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        BENCHMARKS[name]()
    sys.exit(f"missed: {common.missed}" if common.missed else 0)
