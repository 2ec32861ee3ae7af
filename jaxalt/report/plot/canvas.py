"""What every plot shares: colours, labels, the legend, ticks and thinning."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalt.errors import InputError, printable
from jaxalt.numerics.pytree import is_concrete

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_SIZE = (7.6, 4.6)

# Six of Okabe and Ito's colours, chosen to stay apart under colour blindness, and two dark ones.
BLUE = "#0072B2"
VERMILION = "#D55E00"
SKY = "#56B4E9"
COLOURS = (BLUE, VERMILION, "#009E73", "#E69F00", "#CC79A7", SKY, "#882255", "#332288")
INK = "#222222"
GREY = "#777777"
BAND = "#DDDDDD"

_MARKERS = "osD^vPX<>ph"
_MOST_MARKS = 1500


def expect(given: Any, kind: type, source: str) -> None:
    """Refuse anything but one concrete result of `source`."""
    if not isinstance(given, kind) or not is_concrete(given):
        raise InputError(f"This plot takes the result of {source}, not a {type(given).__name__}.")


def literal(text: str, width: int = 70) -> str:
    """Text that matplotlib will print as it stands, wrapped and kept to a few lines."""
    # A name stays on one line with its value.
    joined = printable(text).replace(" = ", "\xa0=\xa0")
    lines = textwrap.wrap(joined, width, max_lines=4, placeholder=" …")
    shown = "\n".join(lines).replace("\xa0", " ").replace("$", r"\$")
    # A legend leaves out a label that starts with an underscore.
    return f" {shown}" if shown.startswith("_") else shown


def legend_label(text: str) -> str:
    """`literal`, at the width of a legend."""
    return literal(text, 26)


def number(value: float) -> str:
    """Four significant digits, with thousands marked."""
    text = f"{value + 0.0:.4g}"
    if 1e3 <= abs(value) < 1e7:
        text = f"{float(text):,.0f}"
    return with_minus_sign(text)


def with_minus_sign(text: str) -> str:
    """A formatted number with a true minus sign for its leading hyphen, as matplotlib has."""
    return f"−{text[1:]}" if text.startswith("-") else text


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def series(index: int) -> dict[str, Any]:
    """A colour and a marker. Markers differ too, for print and for when colours run out."""
    return {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)]}


def labelled(ax: "Axes | None", x: str, y: str) -> "Axes":
    """The given axes or new ones, with their labels."""
    from jaxalt.report.plot.tick_spacing import TickSpacing

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained")[1]
    ax.set(xlabel=literal(x), ylabel=literal(y, 48), axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, color="#E8E8E8", linewidth=0.6)
    if not any(isinstance(artist, TickSpacing) for artist in ax.artists):
        ax.add_artist(TickSpacing(ax))
    return ax


def legend(ax: "Axes", title: str = "", below: bool = False) -> None:
    """Outside the axes, where the figure's layout makes room for it; else where it hides least."""
    options: dict[str, Any] = {"loc": "best", "framealpha": 0.7}
    if ax.figure.figure.get_layout_engine() is not None:
        options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
        if below:
            options |= {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "ncols": 3}
    if ax.get_legend_handles_labels()[0]:
        sizes: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small"}
        ax.legend(title=legend_label(title), alignment="left", borderaxespad=0, **sizes, **options)


def span(values: Any, margin: float = 0.05, least: float = 0.0) -> tuple[float, float]:
    """Limits that hold the finite values, with a `margin` of their range, or `least`, to spare."""
    values = np.asarray(values, float)
    finite = values[np.isfinite(values)]
    low = finite.min()
    high = finite.max()
    room_for_one_value = least or 0.1 * abs(low) or 1.0
    room = max(margin * (high - low), least) if high > low else room_for_one_value
    return float(low - room), float(high + room)


def log_axis(ax: "Axes", which: str, log_limits: tuple[float, float]) -> None:
    """A log scale, with plain numbers as ticks wherever they are short."""
    from matplotlib import ticker

    low, high = np.exp(np.clip(log_limits, -200, 200))
    ax.set(**{f"{which}scale": "log"})
    ax.set(**{f"{which}lim": (low, high)})
    axis = getattr(ax, f"{which}axis")
    decades = np.log10(high / low)
    axis.set_minor_formatter(ticker.NullFormatter())
    is_plain = decades < 1 or (low > 1e-4 and high < 3e6 and decades < 6)
    # Ticks between the powers of 10 go where they fit. Plain labels are shorter, so more fit.
    most_decades_for_1_3 = 3.3 if is_plain else 2.3
    most_decades_for_1_2_5 = 2.3 if is_plain else 1.5
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif decades < most_decades_for_1_3:
        subs = (1, 2, 5) if decades < most_decades_for_1_2_5 else (1, 3)
        # On small axes, the locator would otherwise give no ticks at all.
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=30))
    if is_plain:
        digits = 7 if high < 1e7 else 4
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.{digits}g}"))
    else:
        every_tick = (np.inf, np.inf)
        axis.set_major_formatter(ticker.LogFormatterSciNotation(minor_thresholds=every_tick))


def thin(*coordinates: np.ndarray, most: int = _MOST_MARKS) -> np.ndarray:
    """The positions of points to draw: one in each cell of a grid, so that no outlier is lost."""
    kept = np.arange(len(coordinates[0]))
    cells = 1024
    while len(kept) > most:
        key = np.zeros(len(kept), np.int64)
        for values in coordinates:
            low, high = span(values[kept], 0.0)
            key = key * cells + ((values[kept] - low) / (high - low) * (cells - 1)).astype(int)
        kept = np.sort(kept[np.unique(key, return_index=True)[1]])
        cells = cells * 2 // 3
    return kept
