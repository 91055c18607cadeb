"""Our displays draw in these Qt widgets. Qt is imported only when one is made."""

from collections.abc import Callable
from typing import Any


def redrawn_widget(owner: str, draw: Callable[[], None], every_ms: int = 100) -> Any:
    """Returns a white widget for plots. It calls `draw` on Qt's own thread, as no other may."""
    import pyqtgraph
    from PyQt5 import QtCore, QtWidgets

    if QtWidgets.QApplication.instance() is None:
        raise ValueError(f"{owner} needs a QApplication: set Generate Options to QT GUI")
    widget = pyqtgraph.GraphicsLayoutWidget()
    widget.setBackground("w")
    widget.timer = QtCore.QTimer(widget)
    widget.timer.timeout.connect(draw)
    widget.timer.start(every_ms)
    return widget


def add_plot(widget: Any, title: str, across: str, up: str, **place: int) -> Any:
    plot = widget.addPlot(**place)
    plot.setTitle(title, color="k")
    for side, label in ("bottom", across), ("left", up):
        plot.getAxis(side).setTextPen("k")
        plot.setLabel(side, label, color="k")
    return plot
