"""The table and the figure that every paper is reported in."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastfbm._runtime.extras import require

_DPI = 84
_STYLE = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
}


class Comparison(NamedTuple):
    quantity: str
    published: str
    computed: str


def listed(values: ArrayLike, form: str = ".3f") -> str:
    """Format one value for each case of a row."""
    return " / ".join(format(value, form) for value in np.ravel(values))


def spreads(samples: Iterable[np.ndarray], form: str = ".3f") -> str:
    """Format the mean and standard deviation of each sample."""
    return " / ".join(f"{s.mean():{form}} ± {s.std(ddof=1):{form}}" for s in samples)


def markdown_table(comparisons: Iterable[Comparison]) -> str:
    rows = [("Quantity", "Published", "Computed"), ("---",) * 3, *comparisons]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def show_field(axes, field: np.ndarray, title: str) -> None:
    axes.imshow(field.T, origin="lower", cmap="gray", interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()


def save_figure(draw: Callable, path: Path) -> None:
    matplotlib = require("matplotlib", "plot", "Drawing the figures")
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image  # comes with matplotlib

    path.parent.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(_STYLE):
        canvas = FigureCanvasAgg(Figure(dpi=_DPI, layout="constrained"))
        draw(canvas.figure)
        canvas.draw()
    # Fewer levels of each colour look the same and compress better.
    Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3] // 5 * 5).save(path, optimize=True)
