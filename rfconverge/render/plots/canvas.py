"""Figures that go to the user: `plt.show()` finds them, and a notebook shows them once."""

import matplotlib
from matplotlib.figure import Figure

from rfconverge._util import style


class ReportFigure(Figure):
    def _repr_mimebundle_(self, **_: object) -> None:
        """A notebook shows a cell's value, then pyplot's open figures: this must not be both."""
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)

    def _repr_png_(self) -> bytes:
        """For a notebook that has not yet used pyplot, and so cannot show a `Figure`."""
        return style.render(self)


def figure_for_user(width: float, height: float, *, is_shown: bool) -> Figure:
    """Only a figure to be shown goes through pyplot, which may look for a screen, and keeps it."""
    if not is_shown:
        return ReportFigure((width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=ReportFigure)
