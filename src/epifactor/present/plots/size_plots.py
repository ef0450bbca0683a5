"""Final sizes, seen and expected."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.scale import FuncScale

from epifactor.analysis.results import ComparisonRecord
from epifactor.present.plots.choosing import chosen_model, required
from epifactor.present.style import FAINT, GREY, INK, LIGHT_BLUE, legend, styled

_MOST_LABELS = 45


def final_sizes(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """How many groups of each size had each number ill, against the fitted model's 95% ranges."""
    found = chosen_model(result, model)
    advice = "Read the data with --final-size, and run the comparison with its checks on."
    counts = required(found.final_sizes, found, "final sizes", advice)
    assert result.outbreak.sizes is not None
    noun = result.outbreak.sizes.noun
    ax = styled(ax, f"Number ill, within each size of {noun}", f"{noun.capitalize()}s")
    places: list[float] = []
    centres = {}
    for size, same in groupby(counts, lambda count: count.size):
        first = places[-1] + 2 if places else 0
        if places:
            ax.axvline(first - 1, color=FAINT, linewidth=1)
        places += [first + step for step in range(len(list(same)))]
        centres[size] = (first + places[-1]) / 2
    observed, expected, low, high = np.array(
        [(count.observed, count.expected, count.low, count.high) for count in counts]
    ).T
    ranges = ax.bar(places, high - low, 0.7, low, color=LIGHT_BLUE)
    means = ax.hlines(expected, np.subtract(places, 0.35), np.add(places, 0.35), GREY)
    (seen,) = ax.plot(places, observed, "o", color=INK, markersize=3.5, clip_on=False, zorder=3)
    labels = [count.cases.replace("%", "").rpartition("–")[2] for count in counts]
    labels = [f"{n}%" if "%" in c.cases else n for n, c in zip(labels, counts, strict=True)]
    step = 1 + len(places) // _MOST_LABELS
    is_turned = len(places) > 12 and any("%" in label for label in labels)
    ax.set_xticks(places[::step], labels[::step], fontsize="x-small", rotation=90 * is_turned)
    for size, centre in centres.items():
        words = size if len(centres) > 8 else f"of {size}"
        ax.text(centre, 0.99, words, ha="center", va="top", transform=ax.get_xaxis_transform())
    # On a square-root scale, counts large and small have ranges of about the same length.
    ax.set_yscale(FuncScale(ax.yaxis, (lambda y: np.sqrt(np.maximum(y, 0)), np.square)))
    top = 1.25 * max(high.max(), observed.max())
    ticks = [0, *(n * 10**power for power in range(13) for n in (1, 2, 5))]
    ax.set_yticks([t for t in ticks if t <= top and not 0 < t < top / 100])
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylim(0, top)
    ax.set_xlim(-1, places[-1] + 1)
    legend(ax, [(seen, "Observed"), (means, "Expected"), (ranges, "95% range")])
    return ax
