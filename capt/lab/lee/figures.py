"""The paper's four figures."""

import numpy as np
from matplotlib.figure import Figure

Curves = dict[str, np.ndarray]


def lines(panels: dict[str, Curves], x: str, y: str, logarithmic: bool = False) -> Figure:
    """A panel for each group of speakers, and a line of (x, y) rows for each system."""
    figure = Figure((4.8 * len(panels), 3.8), layout="constrained")
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for name, points in curves.items():
            axes.plot(*points.T, marker="o" if len(points) < 6 else None, label=name)
        axes.set(title=title, xlabel=x, ylabel=y, xscale="log" if logarithmic else "linear")
        axes.grid(alpha=0.3)
        axes.legend()
    return figure
