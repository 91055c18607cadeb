"""A block that shows a `radar_tracker`'s maps and tracks. Qt is imported when one is made."""

from typing import Any, NamedTuple

import numpy as np

from .._flowgraph.extension import native_blocks
from .._flowgraph.messages import Fields
from .._flowgraph.python_block import PythonBlock
from .._flowgraph.widgets import add_plot, redrawn_widget
from .._radar.spectrogram import SPECTROGRAM_DB, colour_limits, spectrogram_of

_TRAIL = 60  # looks
_HISTORY = 640  # bursts in the spectrogram


class _Picture(NamedTuple):
    ranges: np.ndarray
    speeds: np.ndarray
    levels_db: np.ndarray  # (speeds, ranges)
    tracks: np.ndarray  # rows of number, range, speed and angle
    gains: np.ndarray  # of the strongest target, in each burst
    interval: float
    room: np.ndarray  # rows of along and ahead


def _picture_in(message: Any) -> _Picture:
    fields = Fields.of_pdu("maps", message)
    ranges = fields.reals("range_axis")
    speeds = fields.reals("speed_axis")
    rows = len(speeds) + len(fields.reals("angle_axis"))
    if min(len(ranges), len(speeds)) < 2:
        raise ValueError("an axis needs two values or more")
    levels_db = fields.reals("data", rows * len(ranges)).reshape(rows, -1)[: len(speeds)]
    known = [fields.reals(name) for name in ("number", "range_m", "speed_mps")]
    angles = native_blocks.read_reals("angle_deg", fields.raw("angle_deg"))  # which may be NaN
    gains = np.zeros(0, complex)
    interval = 1.0
    if "gains" in fields:
        gains = fields.complexes("gains")
        interval = fields.real("interval", 1e-9, 1e3)
    tracks = np.column_stack([*known, angles])
    room = np.reshape(fields.reals("room") if "room" in fields else [], (-1, 2))
    return _Picture(ranges, speeds, levels_db, tracks, gains, interval, room)


class radar_display(PythonBlock):
    """Shows the range-speed map, the tracks from above, and the strongest target's micro-Doppler.

    Connect a `radar_tracker`'s `maps`. Make it after the QApplication, and put its `widget()` into
    a window.
    """

    def __init__(self) -> None:
        import pyqtgraph

        self._graphs = pyqtgraph
        self._widget = redrawn_widget("radar_display", self._draw)
        super().__init__()
        self._widget.setMinimumSize(1100, 360)
        self._map = add_plot(self._widget, "Range and speed", "Range (m)", "Speed away (m/s)")
        self._image = pyqtgraph.ImageItem(axisOrder="row-major")
        self._map.addItem(self._image)
        self._scale = pyqtgraph.ColorBarItem(
            colorMap="viridis", label="dB over the noise", interactive=False
        )
        self._scale.setImageItem(self._image, insert_in=self._map)
        self._plan = add_plot(self._widget, "Tracks from above", "Along the array (m)", "Ahead (m)")
        self._plan.setAspectLocked()
        self._plan.showGrid(True, True, 0.2)
        self._plan.plot([0], [0], symbol="t1", symbolBrush="k")
        self._walls = self._plan.plot(pen=pyqtgraph.mkPen("#666666", width=2))
        self._micro = add_plot(
            self._widget, "Micro-Doppler of the strongest", "Time (s)", "Speed away (m/s)"
        )
        self._spectrogram = pyqtgraph.ImageItem(axisOrder="row-major")
        self._spectrogram.setLookupTable(pyqtgraph.colormap.get("viridis").getLookupTable())
        self._micro.addItem(self._spectrogram)
        self._gains = np.zeros(_HISTORY, complex)
        self._marks: list[tuple[Any, Any]] = []
        self._trails: dict[int, list[tuple[float, float]]] = {}
        self._reach = 10.0
        self._drawn = 0
        self._newest: _Picture | None = None
        self._listen("maps", self._take)

    def widget(self) -> Any:
        """Returns the Qt widget that it draws in."""
        return self._widget

    def stats(self) -> dict[str, int]:
        """Counts the pictures drawn and the refused messages."""
        return {"drawn": self._drawn, "refused_messages": self._refused}

    def _take(self, message: Any) -> None:
        picture = _picture_in(message)
        self._gains = np.append(self._gains, picture.gains)[-_HISTORY:]
        self._newest = picture

    def _draw_spectrogram(self, interval: float, limit_mps: float) -> None:
        levels_db = spectrogram_of(self._gains, interval, limit_mps).levels_db
        seconds = _HISTORY * interval
        self._spectrogram.setImage(levels_db, levels=colour_limits(levels_db, SPECTROGRAM_DB))
        self._spectrogram.setRect(-seconds, -limit_mps, seconds, 2 * limit_mps)
        self._micro.setRange(xRange=(-seconds, 0), yRange=(-limit_mps, limit_mps), padding=0)

    def _draw(self) -> None:
        picture = self._newest
        self._newest = None
        if picture is None:
            return
        ranges, speeds, levels_db, tracks, _, interval, room = picture
        self._draw_spectrogram(interval, abs(speeds).max())
        self._image.setImage(levels_db, autoLevels=False)
        half = np.diff(ranges[:2])[0] / 2, np.diff(speeds[:2])[0] / 2
        corner = ranges[0] - half[0], speeds[0] - half[1]
        self._image.setRect(*corner, 2 * half[0] * len(ranges), 2 * half[1] * len(speeds))
        self._scale.setLevels(colour_limits(levels_db, np.inf))
        self._map.setRange(xRange=(0, ranges[-1]), yRange=speeds[[0, -1]], padding=0)
        for plot, mark in self._marks:
            plot.removeItem(mark)
        self._marks = []
        trails = {}
        for number, range_m, speed, angle_deg in tracks:
            trails[number] = self._trails.get(number, [])[-_TRAIL:]
            self._mark(self._map, [(range_m, speed)], f"{number:.0f}", "w")
            if np.isfinite(angle_deg):
                angle = np.radians(angle_deg)
                trails[number].append((range_m * np.sin(angle), range_m * np.cos(angle)))
                label = f"{number:.0f}: {range_m:.0f} m, {speed:+.1f} m/s"
                self._mark(self._plan, trails[number], label, "#0072B2")
                self._reach = max(self._reach, 1.2 * range_m)
        self._trails = trails
        self._walls.setData(*np.vstack([room, room[:1]]).T)
        self._reach = max(self._reach, (1.05 * abs(room) * [2, 1]).max(initial=0))
        self._plan.setRange(xRange=(-self._reach / 2, self._reach / 2), yRange=(0, self._reach))
        self._drawn += 1

    def _mark(self, plot: Any, places: list[tuple[float, float]], label: str, colour: str) -> None:
        graphs = self._graphs
        points = np.array(places)
        on_the_right = plot is self._plan and points[-1, 0] > 0  # Its label must point inwards.
        text = graphs.TextItem(label, colour, anchor=(1.1 if on_the_right else -0.1, 1))
        text.setPos(*points[-1])
        ring = graphs.ScatterPlotItem(pos=points[-1:], size=11, brush=None, pen=graphs.mkPen("r"))
        for mark in graphs.PlotCurveItem(*points.T, pen=graphs.mkPen(colour)), ring, text:
            plot.addItem(mark)
            self._marks.append((plot, mark))
