"""Self-contained HTML pages. A page's template extends `page.html` and uses `macros.html`."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from epifactor import __version__
from epifactor.present.text import printable

if TYPE_CHECKING:
    import jinja2
    from matplotlib.axes import Axes

_PLOT_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "svg.fonttype": "none",  # the browser sets the text, in any script
    "svg.hashsalt": "epifactor",  # the same results give the same bytes
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
}


@dataclass(frozen=True)
class Picture:
    """A plot as a data address, for the `figures` macro."""

    source: str
    caption: str


def picture(
    draw: "Callable[[Axes], object]",
    caption: str,
    size: tuple[float, float] = (4.4, 2.9),
    margins: tuple[float, float, float, float] | None = None,
) -> Picture:
    """Call `draw` on new axes, whatever the user's own Matplotlib settings and backend.

    `size` is in inches, and the default stays legible on a phone. Giving the left, bottom, right
    and top `margins` in inches halves the time, since labels need not be measured first.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with style.context(["default", _PLOT_SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout=None if margins else "constrained")
        if margins:
            left, bottom, right, top = (m / side for m, side in zip(margins, size * 2, strict=True))
            figure.subplots_adjust(left, bottom, 1 - right, 1 - top)
        draw(figure.add_subplot())
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return Picture(f"data:image/svg+xml;base64,{encoded}", caption)


def render(template: str, **values: Any) -> str:
    """Fill a template from `templates/`. Every value is escaped."""
    return _environment().get_template(template).render(version=__version__, **values)


def page_mark(kind: str) -> str:
    """What a page rendered with this `kind` holds, for `files.prepare_folder`."""
    return f'<meta name="generator" content="epifactor {kind}">'


def _spelt_out(value: Any) -> Any:
    """Text with no control character but its line breaks. Markup is a subclass, and is ours."""
    return "\n".join(map(printable, value.split("\n"))) if type(value) is str else value


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("epifactor.present"),
        autoescape=True,
        finalize=_spelt_out,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
