"""A figure that can go into a paper: its legend fits at any size, and its PDFs embed TrueType.

Matplotlib is slow to import, so import this module only where a figure is made.
"""

from typing import Any

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# Publishers refuse Type 3 fonts, which are Matplotlib's default.
_TRUE_TYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}


class Page(Figure):
    def savefig(self, fname: Any, *arguments: Any, **options: Any) -> None:
        # `PdfPages` embeds its fonts as it closes, so the text must keep to its owner's settings.
        with matplotlib.rc_context({} if isinstance(fname, PdfPages) else _TRUE_TYPE):
            super().savefig(fname, *arguments, **options)


class LegendBelow(ConstrainedLayoutEngine):
    """Lays the panels out above one legend, which gets as many columns as the width allows."""

    def __init__(self, figure: Figure, font_size: float | None) -> None:
        super().__init__()
        self._entries = {
            label: handle
            for axes in figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        self._style = {"loc": "lower center", "frameon": False, "fontsize": font_size}
        self._style |= {"columnspacing": 1, "labelspacing": 0.3, "borderaxespad": 0}
        self._fit_legend(figure)

    def _fit_legend(self, figure: Any) -> None:
        self._width = figure.get_figwidth()
        for rows in range(1, len(self._entries) + 1):
            columns = -(-len(self._entries) // rows)
            self._legend = figure.legend(
                self._entries.values(), self._entries, ncol=columns, **self._style
            )
            if columns == 1 or self._legend.get_window_extent().width <= figure.bbox.width:
                break
            self._legend.remove()

    def execute(self, fig: Any) -> Any:
        room = 0.0
        if self._legend in fig.legends:  # The user may have removed it.
            if fig.get_figwidth() != self._width:
                self._legend.remove()
                self._fit_legend(fig)
            room = self._legend.get_window_extent().y1 / fig.bbox.height
        self.set(rect=(0, room, 1, 1 - room))
        return super().execute(fig)
