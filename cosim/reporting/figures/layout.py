"""Placing a figure's parts once. Left to itself, Matplotlib measures every text many times for each file."""

from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

# Beyond these sizes an axis may show a power of ten at its top, which the title must then avoid.
PLAIN_TICKS = (1e-3, 1e5)


def fix_layout(figure: Figure) -> None:
    """With a layout engine in place, saving would first draw the whole figure in vain."""
    FigureCanvasSVG(figure)
    for axes in figure.axes:
        _pin_title(axes)
        axes.spines[:].set_in_layout(False)  # The labels lie beyond them.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def _pin_title(axes: Axes) -> None:
    """A title without a given height has the whole y axis measured whenever it is asked for its place."""
    least, most = PLAIN_TICKS
    title = axes.get_title("left")
    if axes.axison and title and least < max(map(abs, axes.get_ylim())) < most:
        axes.set_title(title, y=1.0)
