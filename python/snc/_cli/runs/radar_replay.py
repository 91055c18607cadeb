"""The radar on a recording. Each option is either obeyed or refused."""

import math
from collections.abc import Iterator

from ..._calibration import as_calibration
from ..._radar.pipeline import Pipeline
from ..._radar.recording import Look, Recording, regrouped
from ..options.parsing import Options
from ..options.radar import detection_from
from ..output.radar_listing import Listing

_OBEYED = (
    *("--look", "--seconds", "--max-range", "--false-alarms", "--still", "--no-still"),
    *("--receive-positions", "--calibration", "--reference", "--equal-chains"),
    *("--room", "--json", "--picture"),
)


def _require_replayable(options: Options, recording: Recording) -> None:
    """An option that says how the recording was made may stand, if it is true."""
    settings = recording.radar.settings()
    factor = settings["samples_per_symbol"] or options.samples_per_symbol
    symbol_rate = settings["sample_rate"] / factor
    recorded = {
        "--frequency": settings["frequency"],
        "--interval": recording.interval,
        "--antennas": settings["scene"].num_antennas,
        "--samples-per-symbol": factor,
        "--symbol-rate": symbol_rate,
    }
    for flag in options.flags:
        if flag in recorded:
            given = getattr(options, flag[2:].replace("-", "_"))
            rounding = 0.5 / symbol_rate if flag == "--interval" else 0  # to whole symbols
            if not math.isclose(given, recorded[flag], rel_tol=1e-6, abs_tol=rounding):
                raise ValueError(
                    f"a replay cannot change {flag}, which was {recorded[flag]:g}: drop it"
                )
        elif flag not in _OBEYED:
            raise ValueError(
                f"a recording is only replayed: drop {flag}. A replay takes {', '.join(_OBEYED)}"
            )


def _until(seconds: float, looks: Iterator[Look]) -> Iterator[Look]:
    """Returns the looks whose bursts all start within so long of the first."""
    end = math.inf
    for look in looks:
        first, interval, slots, _, _ = look.samples
        end = min(end, first + seconds)
        if first + interval * (slots.max() + 0.5) > end:
            return
        yield look


def replayed(options: Options, listing: Listing) -> None:
    """Replays a run as it was recorded, but for the options that were given."""
    recording = Recording(options.recording)
    _require_replayable(options, recording)
    given = {"max_range_m": options.max_range, "receive_positions": options.receive_positions}
    given["calibration"] = as_calibration(options.calibration)
    changes = {name: value for name, value in given.items() if value is not None}
    reference = recording.reference
    equal_chains = recording.equal_chains or options.equal_chains
    if options.calibration or options.reference is not None:
        reference = options.reference
    radar = recording.radar.replace(**changes | detection_from(options))
    pipeline = Pipeline(radar, reference, equal_chains)
    looks = recording.looks()
    if "--look" in options.flags:
        looks = regrouped(looks, options.look, radar.settings()["sample_rate"])
    try:
        for samples, calibration in _until(options.seconds or math.inf, looks):
            pipeline.recalibrate(None if options.calibration else calibration)
            if report := pipeline.take(samples):
                listing.add([report])
    finally:
        listing.stats = pipeline.stats()
