"""One self-contained HTML page, with its plots inside it."""

import base64
import contextlib
import dataclasses
import datetime
import io
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from jaxalt import guard
from jaxalt.display import Table
from jaxalt.errors import EstimationError, JaxaltWarning, printable
from jaxalt.output_kinds import REPORT
from jaxalt.report.plot.canvas import FIGURE_SIZE
from jaxalt.seals import UNSEALED
from jaxalt.version import __version__

_DOTS_PER_INCH = 170
_MOST_ROWS = 200


class Plot(NamedTuple):
    """`draw(ax=...)` draws it. `shows` is the alt text, and `advice` says how to read it."""

    title: str
    shows: str
    advice: str
    draw: Callable[..., Any]


Block = str | Table


@dataclasses.dataclass(frozen=True)
class Page:
    """A report's content, in the order in which it is shown."""

    title: str
    subtitle: str
    answer: Sequence[Block]
    input_heading: str
    inputs: Sequence[Block]
    plots: Sequence[Plot]
    checks: Sequence[Block]
    assumptions: Sequence[str]
    warnings: Sequence[str]


@contextlib.contextmanager
def collecting(messages: list[str]) -> Iterator[None]:
    """Add the package's warnings to `messages`, in place of showing them."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", JaxaltWarning)
        warnings.filterwarnings("always", "Glyph .* missing from")
        show_other = warnings.showwarning

        def keep(message: Any, category: type[Warning], *where: Any) -> None:
            if issubclass(category, JaxaltWarning):
                messages.append(str(message))
            elif str(message).startswith("Glyph"):
                messages.append("The plots' font lacks some characters, which show as boxes.")
            else:
                show_other(message, category, *where)

        warnings.showwarning = keep  # type: ignore[assignment]
        yield


def _picture(plot: Plot) -> dict[str, str]:
    """The plot as a PNG file in base 64, or the reason that there is none."""
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    try:
        # A user's style, such as a dark one or TeX, must not reach the page.
        with style.context("default"):
            figure = Figure(FIGURE_SIZE, _DOTS_PER_INCH, layout="constrained")
            plot.draw(ax=figure.subplots())
            figure.savefig(buffer, format="png", metadata={"Software": None})
    except (ValueError, ArithmeticError, EstimationError) as error:
        return {"reason": str(error)}
    return {"png": base64.b64encode(buffer.getvalue()).decode()}


def _laid_out(table: Table) -> dict[str, Any]:
    table = table._for_people()
    cells, is_text, notes = table._cells(_MOST_ROWS)
    return {
        "title": table.title,
        "names": list(table.columns),
        "rows": list(zip(*cells, strict=True)),
        "is_text": is_text,
        "notes": notes,
    }


def write(page: Page, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    import jinja2

    messages = list(page.warnings)
    with collecting(messages):
        pictures = [plot._asdict() | _picture(plot) for plot in page.plots]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxalt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["laid_out"] = _laid_out
    text = environment.get_template("page.html").render(
        page=page,
        pictures=pictures,
        warnings=list(dict.fromkeys(messages)),
        version=__version__,
        unsealed=UNSEALED,
        date=datetime.date.today().isoformat(),
    )
    # Any of the text may come from a file, whose name can even hold bytes that are not text.
    guard.write({REPORT: (path, printable(text).encode())}, overwrite)
