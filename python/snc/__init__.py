"""gr-snc makes one antenna array a radar and a multi-user PSK transmitter, at constant modulus.

The names in `__all__` are the public interface; everything else may change. The blocks, the link
and the radios need GNU Radio, which is loaded when one of them is first asked for.

In shapes, N counts antennas, U users, R the radar's receivers, T symbol slots and S samples.
"""

from typing import Any as _Any

from ._runtime import extension as _extension  # first: it explains a broken installation

# isort: split
from ._bank import Bank, design_bank, load_bank
from ._burst.precode import PrecodedBurst, precode_burst
from ._calibration import Calibration, load_calibration
from ._channel_model import ChannelModel
from ._editor import first_of
from ._editor import unwrap_docs_if_in_grc as _unwrap_docs_if_in_grc
from ._files.loaders import load_channel, load_pattern, load_steering_table
from ._files.multipath import load_multipath
from ._multipath import Multipath
from ._precode import Precoded, backends, precode
from ._radar.detections import Detections
from ._radar.processing.tracking import Tracker
from ._radar.radar import Radar
from ._radar.replay import load_recording
from ._scene import Scene
from ._study.baselines import augmented_lagrangian, mohammed_larsson, phase_only_zero_forcing
from ._study.linear import regularised_zero_forcing, weighted_least_squares
from ._study.measured_pattern import MeasuredPattern, measure_beampattern
from ._study.plots import plot_beampattern, plot_constellation, plot_margins
from ._study.radar_plots import plot_radar_map, plot_spectrogram, plot_tracks
from ._study.results import Sweep
from ._study.scoring import Score, score
from ._study.signal_plots import plot_ambiguity, plot_spectrum
from ._study.sweeping import sweep
from ._study.tallies import load_sweep

__version__: str = _extension.native.version
__all__ = [
    "Bank",
    "Calibration",
    "ChannelModel",
    "Detections",
    "MeasuredPattern",
    "Multipath",
    "Precoded",
    "PrecodedBurst",
    "Radar",
    "Scene",
    "Score",
    "Sweep",
    "Tracker",
    "augmented_lagrangian",
    "backends",
    "design_bank",
    "first_of",
    "load_bank",
    "load_calibration",
    "load_channel",
    "load_multipath",
    "load_pattern",
    "load_recording",
    "load_steering_table",
    "load_sweep",
    "measure_beampattern",
    "mohammed_larsson",
    "phase_only_zero_forcing",
    "plot_ambiguity",
    "plot_beampattern",
    "plot_constellation",
    "plot_margins",
    "plot_radar_map",
    "plot_spectrogram",
    "plot_spectrum",
    "plot_tracks",
    "precode",
    "precode_burst",
    "regularised_zero_forcing",
    "score",
    "sweep",
    "weighted_least_squares",
]
_NEEDING_GNU_RADIO = {
    "burst_precoder": "_blocks.burst_precoder",
    "pulse_shaper": "_blocks.compiled",
    "radar_bank_source": "_blocks.compiled",
    "safety_margin_probe": "_blocks.compiled",
    "snc_precoder": "_blocks.compiled",
    "precoder_display": "_display.block",
    "with_vector_ports": "_flowgraph.hierarchy",
    "csi_message": "_flowgraph.messages",
    "BurstFormat": "_link.air.burst",
    "datagram_sink": "_link.receive.datagram_sink",
    "user_receiver": "_link.receive.receiver",
    "symbol_receiver": "_link.receive.symbol_receiver",
    "array_calibrator": "_link.transmit.calibrator",
    "feedback_source": "_link.transmit.feedback_source",
    "burst_framer": "_link.transmit.framer",
    "burst_scheduler": "_link.transmit.scheduler",
    "symbol_scheduler": "_link.transmit.symbol_scheduler",
    "transmitter": "_link.transmit.transmitter",
    "radar_receiver": "_live_radar.angle_receiver",
    "radar_display": "_live_radar.display",
    "beampattern_monitor": "_live_radar.monitor",
    "radar_tracker": "_live_radar.tracker_block",
    "Testbed": "_radio.testbed",
    "usrp_array_sink": "_radio.usrp",
    "usrp_user_source": "_radio.usrp",
    "simulated_array": "_sim.array",
    "simulated_echo": "_sim.echo",
    "simulated_feedback": "_sim.feedback",
    "Impairments": "_sim.impairments",
    "Ranging": "_sim.reflections",
}
if _extension.has_blocks():
    __all__.extend(_NEEDING_GNU_RADIO)


def __getattr__(name: str) -> _Any:
    if name not in _NEEDING_GNU_RADIO:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_extension.upper_floor(_NEEDING_GNU_RADIO[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_unwrap_docs_if_in_grc(globals().get(name) or __getattr__(name) for name in __all__)
