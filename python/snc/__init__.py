"""gr-snc makes one antenna array a radar and a multi-user PSK transmitter, at constant modulus.

The names in `__all__` are the public interface; everything else may change.

In shapes, N counts antennas, U users, R the radar's receivers, T symbol slots and S samples.
"""

from ._runtime.extension import native as _compiled  # first: it explains a broken installation

# isort: split
from ._bank import Bank, design_bank, load_bank
from ._blocks.burst_precoder import burst_precoder
from ._blocks.compiled import pulse_shaper, radar_bank_source, safety_margin_probe, snc_precoder
from ._burst.precode import PrecodedBurst, precode_burst
from ._calibration import Calibration, load_calibration
from ._channel_model import ChannelModel
from ._display.block import precoder_display
from ._editor import first_of
from ._editor import unwrap_docs_if_in_grc as _unwrap_docs_if_in_grc
from ._files.loaders import load_channel, load_pattern, load_steering_table
from ._files.multipath import load_multipath
from ._flowgraph.hierarchy import with_vector_ports
from ._flowgraph.messages import csi_message
from ._link.air.burst import BurstFormat
from ._link.receive.datagram_sink import datagram_sink
from ._link.receive.receiver import user_receiver
from ._link.receive.symbol_receiver import symbol_receiver
from ._link.transmit.calibrator import array_calibrator
from ._link.transmit.feedback_source import feedback_source
from ._link.transmit.framer import burst_framer
from ._link.transmit.scheduler import burst_scheduler
from ._link.transmit.symbol_scheduler import symbol_scheduler
from ._link.transmit.transmitter import transmitter
from ._live_radar.angle_receiver import radar_receiver
from ._live_radar.display import radar_display
from ._live_radar.monitor import beampattern_monitor
from ._live_radar.tracker_block import radar_tracker
from ._multipath import Multipath
from ._precode import Precoded, backends, precode
from ._radar.detections import Detections
from ._radar.processing.tracking import Tracker
from ._radar.radar import Radar
from ._radar.replay import load_recording
from ._radio.testbed import Testbed
from ._radio.usrp import usrp_array_sink, usrp_user_source
from ._scene import Scene
from ._sim.array import simulated_array
from ._sim.echo import simulated_echo
from ._sim.feedback import simulated_feedback
from ._sim.impairments import Impairments
from ._sim.reflections import Ranging
from ._study.baselines import augmented_lagrangian, mohammed_larsson, phase_only_zero_forcing
from ._study.measured_pattern import MeasuredPattern, measure_beampattern
from ._study.plots import plot_beampattern, plot_constellation, plot_margins
from ._study.radar_plots import plot_radar_map, plot_spectrogram, plot_tracks
from ._study.results import Sweep
from ._study.scoring import Score, score
from ._study.signal_plots import plot_ambiguity, plot_spectrum
from ._study.sweeping import sweep
from ._study.tallies import load_sweep

__version__: str = _compiled.version
__all__ = [
    "Bank",
    "BurstFormat",
    "Calibration",
    "ChannelModel",
    "Detections",
    "Impairments",
    "MeasuredPattern",
    "Multipath",
    "Precoded",
    "PrecodedBurst",
    "Radar",
    "Ranging",
    "Scene",
    "Score",
    "Sweep",
    "Testbed",
    "Tracker",
    "array_calibrator",
    "augmented_lagrangian",
    "backends",
    "beampattern_monitor",
    "burst_framer",
    "burst_precoder",
    "burst_scheduler",
    "csi_message",
    "datagram_sink",
    "design_bank",
    "feedback_source",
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
    "precoder_display",
    "pulse_shaper",
    "radar_bank_source",
    "radar_display",
    "radar_receiver",
    "radar_tracker",
    "safety_margin_probe",
    "score",
    "simulated_array",
    "simulated_echo",
    "simulated_feedback",
    "snc_precoder",
    "sweep",
    "symbol_receiver",
    "symbol_scheduler",
    "transmitter",
    "user_receiver",
    "usrp_array_sink",
    "usrp_user_source",
    "with_vector_ports",
]
_unwrap_docs_if_in_grc(map(globals().get, __all__))
