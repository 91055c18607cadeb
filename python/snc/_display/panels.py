"""The parts of the precoder's window. Only Qt's own thread may call them."""

from typing import Any

import numpy as np

from .._bank import Bank, compiled
from .._files.loaders import GRID_DEG
from .._scene import angle_range_deg
from .._study.plots import SAFE_COLOUR, SYMBOL_COLOURS, safe_region, sectors_of

_GOOD, _BAD, _BAD_GROUND = "#00704F", "#C00000", "#FFE3E3"


class UserPanel:
    def __init__(self, plot: Any, user: int) -> None:
        import pyqtgraph

        self._graphs = pyqtgraph
        self._plot = plot
        self._user = user
        self._reach = 0.0
        self._regions: list[Any] = []
        self._shape: Any = None  # that those were drawn for
        self._points = [
            pyqtgraph.ScatterPlotItem(size=4, pen=None, brush=colour) for colour in SYMBOL_COLOURS
        ]
        plot.setAspectLocked()
        plot.titleLabel.setFixedHeight(44)
        for points in self._points:
            plot.addItem(points)

    def say(self, works: bool, text: str) -> None:
        title = f"<center>User {self._user}: {text}</center>"
        self._plot.titleLabel.setText(title, color=_GOOD if works else _BAD, bold=True)
        self._plot.layout.setRowFixedHeight(0, 44)
        self._plot.getViewBox().setBackgroundColor(None if works else _BAD_GROUND)

    def draw(self, received: np.ndarray, meant: np.ndarray, order: int, limit: float) -> None:
        centres, sectors = sectors_of(meant, order)
        for colour, points in enumerate(self._points):
            own = received[sectors % len(self._points) == colour]
            points.setData(own.real, own.imag)
        needed = 1.1 * max(abs(received.view(float)).max(), 2 / np.sin(np.pi / order))
        if not self._reach / 2 < needed < self._reach:  # An axis that follows every point jitters.
            self._reach = 1.2 * needed
            view = -self._reach, self._reach
            self._plot.setRange(xRange=view, yRange=view, padding=0)
        shape = centres.round(2).tolist(), limit, self._reach
        if shape != self._shape:
            self._shape = shape
            self._draw_regions(centres, safe_region(order, limit, 4 * self._reach))

    def _draw_regions(self, centres: np.ndarray, corners: np.ndarray) -> None:
        from PyQt5 import QtCore, QtGui, QtWidgets

        for item in self._regions:
            self._plot.removeItem(item)
        self._regions = []
        for sector, centre in enumerate(centres):
            points = [QtCore.QPointF(z.real, z.imag) for z in centre * corners]
            region = QtWidgets.QGraphicsPolygonItem(QtGui.QPolygonF(points))
            region.setBrush(self._graphs.mkBrush(SYMBOL_COLOURS[sector % 4] + "28"))
            region.setPen(self._graphs.mkPen(None))
            edge = np.array([0, 12 * self._reach * centre * np.exp(1j * np.pi / len(centres))])
            self._regions += [region, self._graphs.PlotCurveItem(edge.real, edge.imag, pen="#777")]
        for item in self._regions:
            item.setZValue(-1)
            self._plot.addItem(item, ignoreBounds=True)


class PatternPanel:
    def __init__(self, plot: Any) -> None:
        import pyqtgraph

        self._graphs = pyqtgraph
        self._plot = plot
        self._bank: Bank | None = None
        self._marks: list[Any] = []
        plot.setRange(xRange=(-90, 90), yRange=(-30, 6), padding=0)
        plot.getAxis("bottom").setTickSpacing(30, 10)
        plot.showGrid(True, True, 0.15)
        legend = plot.addLegend(offset=(-5, 2), labelTextColor="k", colCount=3, brush="#FFFFFFC0")
        dashed = pyqtgraph.mkPen("k", dash=[4, 4])
        self._sent = plot.plot(name="sent", pen=pyqtgraph.mkPen(SYMBOL_COLOURS[0], width=2))
        self._alone = plot.plot(name="radar only", pen=dashed)
        legend.addItem(pyqtgraph.PlotDataItem(pen=pyqtgraph.mkPen(SAFE_COLOUR, width=2)), "targets")

    def draw(self, bank: Bank, slots: np.ndarray) -> None:
        """`slots` begins with a frame."""
        scene = bank.scene
        (first, last) = angle_range_deg(bank.scene)
        angles = GRID_DEG[(first <= GRID_DEG) & (last >= GRID_DEG)]
        curves = {self._sent: slots}
        if bank is not self._bank:
            self._bank = bank
            curves[self._alone] = bank.waveforms[0]
            for mark in self._marks:
                self._plot.removeItem(mark)
            pen = self._graphs.mkPen(SAFE_COLOUR, width=2)
            self._marks = [self._plot.addLine(x=angle, pen=pen) for angle in scene.targets_deg]
        for curve, samples in curves.items():
            curve.setData(angles, 10 * np.log10(scene.beampattern(samples, angles) + 1e-9))
        frames = slots[: len(slots) - len(slots) % scene.frame_length]
        if len(frames) and frames.all():
            loss_db = max(compiled(bank).loss_db(frames), 0)
            self._plot.setTitle(f"Beampattern: radar loss {loss_db:.2f} dB", color="k", bold=True)
