"""What the chapters share: figure style, numbers for the prose, tables and sliders."""

from __future__ import annotations

import base64
import io
import math
import numbers
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from .estimate import Estimate
from .sampling.fitting import least_squares

__all__ = [
    "agree",
    "band",
    "errorbar",
    "fit",
    "running_time",
    "say",
    "setup",
    "sigmas",
    "slider",
    "table",
]

Frame = TypeVar("Frame")

# Okabe and Ito's palette: blue, vermilion, green, orange, purple, sky blue, then a dark grey.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#444444"]
_STYLE: dict[Any, Any] = {
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 150,
    "figure.figsize": (6.4, 3.6),
    "font.size": 11,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.markersize": 4.5,
}
_GLUE = "application/papermill.record/"  # myst-nb keeps, and hides, outputs with this prefix
_SLIDER_PIXELS = 760  # the width of the book's text column

_started = time.monotonic()


def setup() -> None:
    """Set the book's figure style, and start the chapter's clock."""
    global _started
    _started = time.monotonic()
    plt.rcParams.update(_STYLE)


def running_time() -> None:
    """Glue the time since `setup`, in words, under the name ``running-time``."""
    seconds = max(1, round(time.monotonic() - _started))
    number, unit = (seconds, "second") if seconds < 120 else (round(seconds / 60), "minute")
    say("running-time", f"{number} {unit}{'s' if number > 1 else ''}")


def say(name: str, value: Estimate | float | str, spec: str = "") -> None:
    """Hand a value to the prose, which quotes it with the role ``glue:text``.

    The rendered book shows the value only where it is quoted. Jupyter, which does not fill in
    the prose, shows ``name = value`` under the cell.

    Parameters
    ----------
    name : str
        Unique within a page.
    value : Estimate, number or str
    spec : str
        A format specification. Without one a float gets six digits, and an estimate as many as
        its error supports.
    """
    text = _text(value, spec)
    # myst-nb reads glued text as a Python literal, which would turn "2.50" into 2.5.
    bundle = {_GLUE + "text/plain": repr(text), "text/plain": f"{name} = {text}"}
    display(bundle, raw=True, metadata={"scrapbook": {"name": name, "mime_prefix": _GLUE}})


def sigmas(a: Estimate | float, b: Estimate | float) -> float:
    """The distance between two values, in standard errors of their difference.

    Examples
    --------
    >>> sigmas(Estimate(5.0, 0.3), Estimate(4.0, 0.4))
    2.0
    """
    gap = _estimate(a) - b
    if gap.error == 0:
        return abs(gap.value) * math.inf if gap.value else 0.0
    return abs(gap.value) / gap.error


def agree(a: Estimate | float, b: Estimate | float, sigmas: float = 4, slack: float = 0) -> None:
    """Assert that two values differ by at most `sigmas` standard errors plus `slack`.

    Examples
    --------
    >>> agree(Estimate(1.0, 0.1), 1.3)
    >>> agree(Estimate(1.0, 0.1), 2.0)
    Traceback (most recent call last):
    AssertionError: 1.00 ± 0.10 and 2 differ by 1; at most 0.4 is allowed (4 σ + 0)
    """
    gap = _estimate(a) - b
    allowed = sigmas * gap.error + slack
    if not abs(gap.value) <= allowed < math.inf:  # NaN and an infinite error fail too
        raise AssertionError(
            f"{_text(a)} and {_text(b)} differ by {abs(gap.value):.3g}; "
            f"at most {allowed:.3g} is allowed ({sigmas:g} σ + {slack:.3g})"
        )


def fit(x: ArrayLike, estimates: Iterable[Estimate], powers: Iterable[int]) -> dict[int, Estimate]:
    """The coefficient of each of some powers of x, by weighted least squares.

    Examples
    --------
    >>> print(fit([-1, 1], [Estimate(-1.0, 0.3), Estimate(3.0, 0.4)], powers=[1, 2])[1])
    2.00 ± 0.25
    """
    powers = list(powers)
    found, _ = least_squares(np.power.outer(np.asarray(x, dtype=float), powers), list(estimates))
    return dict(zip(powers, found, strict=True))


def errorbar(
    ax: Axes, x: ArrayLike, estimates: Iterable[Estimate | float], **style: Any
) -> ErrorbarContainer:
    """Draw estimates as points with bars of one standard error."""
    values, errors = _columns(estimates)
    defaults: dict[str, Any] = {"fmt": "o", "capsize": 2, "elinewidth": 1}
    return ax.errorbar(x, values, errors, **(defaults | style))


def band(ax: Axes, x: ArrayLike, estimates: Iterable[Estimate | float], **style: Any) -> Line2D:
    """Draw estimates as a line, shaded to one standard error on each side."""
    values, errors = _columns(estimates)
    (line,) = ax.plot(x, values, **style)
    ax.fill_between(x, values - errors, values + errors, color=line.get_color(), alpha=0.2, lw=0)
    return line


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    """Display a table. Its cells hold estimates, numbers, or Markdown with ``$…$`` for maths."""
    lines = [[_cell(value) for value in row] for row in (header, *rows)]
    for line in lines:
        if len(line) != len(header):
            raise ValueError(f"the header has {len(header)} columns, but a row has {len(line)}")
    lines.insert(1, [":--"] * len(header))
    text = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    display({"text/markdown": text, "text/plain": text}, raw=True)


def slider(
    fig: Figure, draw: Callable[[Frame], object], frames: Iterable[Frame], still: int = -1
) -> None:
    """Display a figure that the reader moves with a slider, with no server behind it.

    Parameters
    ----------
    fig : Figure
        It is closed afterwards.
    draw : callable
        ``draw(frame)`` updates `fig`. It should name the frame, in a title for instance.
    frames : iterable
        Each costs about 15 kB.
    still : int
        The index of the frame at which the slider starts, and which the PDF prints.
    """
    frames = list(frames)
    if not -len(frames) <= still < len(frames):
        raise ValueError(f"still must be the index of one of the {len(frames)} frames, got {still}")
    still %= len(frames)
    dpi = min(fig.dpi, _SLIDER_PIXELS / fig.get_figwidth())
    images = []
    for index, frame in enumerate(frames):
        draw(frame)
        if index == still:
            png = _encode(fig, format="png")
        data = _encode(fig, format="webp", dpi=dpi, pil_kwargs={"quality": 80})
        images.append(
            f'<img src="data:image/webp;base64,{data}" alt="Frame {index + 1} of {len(frames)}" '
            f'style="max-width:100%;display:{"inline" if index == still else "none"}">'
        )
    plt.close(fig)
    move = (
        "this.parentNode.querySelectorAll('img').forEach("
        "(image, k) => image.style.display = k == this.value ? 'inline' : 'none')"
    )
    html = (
        f'<div class="ldt-slider" style="text-align:center">{"".join(images)}<br>'
        f'<input type="range" min="0" max="{len(frames) - 1}" value="{still}" autocomplete="off" '
        f'aria-label="Move the figure" style="width:80%" oninput="{move}"></div>'
    )
    plain = f"<Figure with a slider over {len(frames)} frames>"
    display({"text/html": html, "image/png": png, "text/plain": plain}, raw=True)


def _estimate(value: Estimate | float) -> Estimate:
    return value if isinstance(value, Estimate) else Estimate(value)


def _columns(
    estimates: Iterable[Estimate | float],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    items = [_estimate(item) for item in estimates]
    return np.array([item.value for item in items]), np.array([item.error for item in items])


def _text(value: Any, spec: str = "") -> str:
    if not spec and isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        spec = ".6g"
    return format(value, spec)


def _cell(value: Any) -> str:
    if isinstance(value, Estimate):
        return str(value).replace(" ", "\N{NO-BREAK SPACE}")
    return "" if value is None else _text(value).replace("|", r"\|").replace("\n", " ")


def _encode(fig: Figure, **options: Any) -> str:
    buffer = io.BytesIO()
    fig.savefig(buffer, **options)
    return base64.b64encode(buffer.getvalue()).decode()
