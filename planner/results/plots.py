"""What all plots share. Matplotlib is imported only by those who draw."""

from datetime import tzinfo

import matplotlib.dates
import matplotlib.pyplot as plt
from matplotlib.axes import Axes


def new_axes() -> Axes:
    """Axes in a figure of their own."""
    _, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
    return _styled(ax)


def new_pair_of_axes() -> tuple[Axes, Axes]:
    """Two axes side by side, in a figure of their own."""
    _, (left, right) = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
    return _styled(left), _styled(right)


def _styled(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    return ax


def clock_axis(ax: Axes, zone: tzinfo | None, label: str) -> None:
    """Label the x axis with local times of day."""
    ax.xaxis.set_major_locator(matplotlib.dates.AutoDateLocator(zone, minticks=4))  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%H:%M", zone))  # type: ignore[no-untyped-call]
    ax.set_xlabel(label)
