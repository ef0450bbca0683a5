"""The paper's tables and figures, numbered in order of appearance."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from epifactor.errors import SettingsError
from epifactor.reproduce import abakaliki, complete_data, curves, hagelloch, ladders, priors, sizes
from epifactor.reproduce.bench import Bench
from epifactor.reproduce.findings import Findings
from epifactor.reproduce.tasks import Outcome, Task


class Item(NamedTuple):
    name: str
    subject: str
    make: Callable[[Bench], Findings]

    @property
    def label(self) -> str:
        return f"{self.name[:-1].capitalize()} {self.name[-1]}"


ITEMS = (
    Item("table1", "Periods, complete data", complete_data.table_1),
    Item("table2", "Mechanisms, complete data", complete_data.table_2),
    Item("table3", "Periods, length of the ladder", ladders.table_3),
    Item("table4", "Periods, choice of prior", priors.table_4),
    Item("table5", "Mechanisms, length of the ladder", ladders.table_5),
    Item("table6", "Mechanisms, choice of prior", priors.table_6),
    Item("table7", "Abakaliki smallpox", abakaliki.table_7),
    Item("table8", "Hagelloch measles", hagelloch.table_8),
    Item("figure1", "Periods, temperature curves", curves.figure_1),
    Item("figure2", "Periods, outbreaks of 5", sizes.figure_2),
    Item("figure3", "Mechanisms, temperature curves", curves.figure_3),
    Item("figure4", "Mechanisms, outbreaks of 7", sizes.figure_4),
    Item("figure5", "Mechanisms, outbreaks of 42", sizes.figure_5),
    Item("figure6", "Mechanisms, fast outbreaks of 47", sizes.figure_6),
    Item("figure7", "Abakaliki, temperature curves", abakaliki.figure_7),
    Item("figure8", "Abakaliki, posterior of the decay", abakaliki.figure_8),
)


def chosen_items(names: Sequence[str]) -> list[Item]:
    """The items named, in the paper's order; all of them if none is."""
    wanted: set[Item] = set()
    # "Table 7" may arrive as one word or two.
    for name in re.sub(r"(?<=[a-z])[-_. ]+(?=\d)", "", " ".join(names).lower()).split():
        word = re.sub(r"^fig(?=\d)", "figure", name.strip(","))
        matched = [item for item in ITEMS if word in (item.name, f"{item.name[:-1]}s", "all")]
        if not matched:
            raise SettingsError(
                f"The paper has no item {name!r}. Choose from table1 to table8 and figure1 to "
                "figure8, or tables or figures for all eight."
            )
        wanted.update(matched)
    return [item for item in ITEMS if item in wanted or not wanted]


@dataclass(frozen=True)
class Section:
    """An item's findings, and the bench that remembers what they rest on."""

    item: Item
    findings: Findings
    bench: Bench

    @classmethod
    def of(
        cls, item: Item, outcomes: Mapping[Task, Outcome], quick: bool, full: bool = False
    ) -> "Section":
        bench = Bench(outcomes, quick, full)
        return cls(item, item.make(bench), bench)

    @property
    def failures(self) -> list[str]:
        return [r.outcome.failure for r in self.bench.asked.values() if r.outcome.failure]


def tasks_of(items: Sequence[Item], quick: bool, full: bool = False) -> dict[Task, str]:
    """Every task that these items ask for, with the label of the first that does."""
    tasks: dict[Task, str] = {}
    for item in items:
        for task in Section.of(item, {}, quick, full).bench.asked:
            tasks.setdefault(task, item.label)
    return tasks
