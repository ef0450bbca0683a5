"""What a topic adds to the terminal, notebooks, the report and a saved folder."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from epifactor.analysis.results import ComparisonRecord
from epifactor.present.text import Table


@dataclass(frozen=True)
class Plot:
    """A function of `ef.plots` by name, with its arguments after the result. Only reports draw it.

    `size` is in inches. Giving the left, bottom, right and top `margins` halves the time.
    """

    name: str
    caption: str
    arguments: tuple[Any, ...] = ()
    size: tuple[float, float] = (4.4, 2.9)
    margins: tuple[float, float, float, float] | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Section:
    """One topic, worded once. All its text is plain, and is escaped wherever it is shown."""

    title: str
    answer: str = ""  # a sentence or two, which follow the verdict unless the section is folded
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    is_folded: bool = False  # the report shows only the title and the answer until asked
    is_main: bool = False  # its tables are the answer, and are never tucked away


@dataclass(frozen=True)
class Sheet:
    """A CSV file of a saved folder. It is written whenever it has rows."""

    name: str
    columns: Sequence[str]
    rows: Callable[[ComparisonRecord], Iterable[Sequence[object]]]

    @property
    def mark(self) -> str:
        """What tells our file from someone else's of the same name."""
        return ",".join(self.columns[:3])
