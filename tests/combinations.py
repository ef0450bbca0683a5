"""Tiny problems that mix every model word with every kind of record, drawn from a seed.

Each is put to epifactor as a user would, by a table and reading options, and to the reference
that simulates and counts exact matches.
"""

import math
import random
from dataclasses import dataclass
from itertools import pairwise

from reference import Rounded, count_matches

import epifactor as ef

PERIODS = (
    *("Exp(1)", "Exp(Gamma(4, 4))", "Gamma(2, 2)", "Gamma(2.5, mean=LogNormal(0, 0.4))", "1.2"),
    *(
        "Weibull(Uniform(1, 3), 1.1)",
        "LogNormal(-0.2, 0.6)",
        "Uniform(0.3, 1.8)",
        "Gamma(0.7, 0.8)",
    ),
)
STAGES = (  # the model, and the kinds of time that are recorded
    ("SIR({route}, {period}{more})", "removal"),
    ("SIR({route}, {period}{more})", "removal"),
    ("SIR({route}, {period}{more})", "infection removal"),
    ("SEIR({route}, {first}, {period}{more})", "removal"),
    ("SEIR({route}, {first}, {period}{more})", "onset"),
    ("SEIR({route}, {first}, {period}{more})", "onset removal"),
    ("SEIR({route}, {first}, {period}{more})", "infection removal"),
    ("SEIR({route}, {first}, {period}{more})", "infection onset removal"),
    ("SIR({route}, {period}, {first}{more})", "onset"),
    ("SIR({route}, {period}, {first}{more})", "onset removal"),
    ("SIR({route}, {period}, {first}{more})", "infection onset removal"),
)
ROUTES = (
    *["MassAction({beta})"] * 4,
    "MassAction({beta}, power=0.4)",
    "MassAction({beta}, scaling=0.6)",
    "MassAction({beta}) + Same('house', beta=0.7)",
    "Distance('x', 'y', beta={beta}, decay=1.1)",
    "MassAction(0.4) + Within('x', 'y', 1.2, beta={beta})",
    "Contacts([['a0', 'a1', 2], ['a1', 'a2', 1], ['a2', 'a0', 1], ['a1', 'a0', 0.5]], "
    "beta={beta}, directed=True)",
)
MODIFIERS = ("Decay(0.3)", "Step(1.3, 0.4)", "Susceptibility('age', {'child': 2.5})")
OF_SOURCES = (
    *("Infectiousness('age', {'child': 0.3})", "Superspreading(0.5)"),
    "Infectiousness('x', 2, reference=0.5, per=0.7)",
)
COLUMNS = {
    "house": [1, 2, 1, 2, 1],
    "age": ["adult", "child", "adult", "child", "adult"],
    "x": [0, 1, 0.5, 2, 1],
    "y": [0, 0.2, 1, 0, 1],
}


@dataclass(frozen=True)
class Problem:
    model: str
    groups: tuple[Rounded, ...]
    start_rate: float | None

    def __str__(self):
        shown = [
            {name: given for name, given in vars(group).items() if given not in (None, ())}
            for group in self.groups
        ]
        for each in shown:
            del each["columns"], each["resolution"]
        return f"{self.model} on {shown}" + f", start rate {self.start_rate}" * bool(
            self.start_rate
        )

    def outbreak(self):
        rows = [
            row
            for name, group in zip("ab", self.groups, strict=False)
            for row in _rows(name, group)
        ]
        first = self.groups[0]
        options = {kind: f"between({kind}_from, {kind}_to)" for kind in first.kinds}
        if any(time is None for g in self.groups for k in g.kinds for time in getattr(g, k)):
            options["undated"] = "unknown"
        index = [
            f"{name}{row}" for name, g in zip("ab", self.groups, strict=False) for row in g.index
        ]
        return ef.read(
            {name: [row[name] for row in rows] for name in rows[0]},
            **{"removal": "none"} | options,
            population="listed",
            resolution=1,
            until=first.until,
            start=first.start,
            index=index,
            group="pen" if len(self.groups) > 1 else None,
            known_at=None if self.groups[0].until is None else self.groups[0].kinds[0],
        )

    def fitted(self, method="auto", **settings):
        """The result, or None if the model cannot produce the record."""
        words = {name: getattr(ef, name) for name in ef.__all__ if name[0].isupper()}
        settings = {"seed": 1, "checks": False, "precision": 0.03, "workers": 1} | settings
        models = {"model": eval(self.model, words)}
        try:
            return ef.compare(
                self.outbreak(),
                models,
                method=method,
                start_rate=self.start_rate,
                progress=False,
                **settings,
            )["model"]
        except ef.EpifactorError as error:
            if "No model can produce the data" not in str(error):
                raise
        return None

    def counted(self, error, most):
        """With about this standard error, if `most` outbreaks allow it."""
        options = {"groups": list(self.groups), "start_rate": self.start_rate}
        pilot = count_matches(self.model, seed=1, outbreaks=100_000, **options)
        needed = 100_000 * (pilot.error / error) ** 2 if pilot.matches else most
        return count_matches(
            self.model, seed=2, outbreaks=int(min(max(needed, 100_000), most)), **options
        )


def _rows(name, group):
    for person in range(group.population):
        is_case = person < group.cases
        row = {"id": f"{name}{person}", "pen": name, "ill": "yes" if is_case else "no"}
        row |= {column: cells[person] for column, cells in COLUMNS.items()}
        for kind in group.kinds:
            time = getattr(group, kind)[person] if is_case else None
            time = group.until + 2 if time == math.inf else time
            ends = (time[0], time[1] - 1) if isinstance(time, tuple) else (time, time)
            row[f"{kind}_from"], row[f"{kind}_to"] = ends
        yield row


def problem(seed):
    draw = random.Random(seed)

    def maybe(chance, value):
        return value if draw.random() < chance else None

    template, kinds = draw.choice(STAGES)
    route = draw.choice(ROUTES).format(beta=draw.choice(["1.3", "Gamma(3, 2)"]))
    if "power" not in route and (modifier := maybe(0.3, draw.choice(OF_SOURCES))):
        route = f"({route}) * {modifier}"
    route += maybe(0.25, " + Background(0.15)") or ""
    if modifier := maybe(0.35, draw.choice(MODIFIERS)):
        route = f"({route}) * {modifier}"
    until, start = maybe(0.35, draw.choice([2, 3])), maybe(0.25, draw.choice([0, -0.5]))
    index_cases = maybe(0.2, 2)
    if "Background" in route and start is not None:
        index_cases = draw.choice([0, 1, 2])
    index = maybe(0.2, tuple(range(1 if index_cases is None else index_cases))) or ()
    more = f", index_cases={index_cases}" * (index_cases is not None)
    more += maybe(0.25, f", reporting={draw.choice(['0.6', 'Beta(4, 2)'])}") or ""
    is_markov = draw.random() < 0.3
    first, period = (draw.choice(PERIODS[: 3 if is_markov else None]) for _ in range(2))
    model = template.format(route=route, first=first, period=period, more=more)
    used = {name: cells for name, cells in COLUMNS.items() if f"'{name}'" in model}
    is_labelled = bool(used) or "Contacts" in model
    groups = []
    for _ in range(1 if "Contacts" in model else maybe(0.15, 2) or 1):
        size = draw.choice([3, 4] if is_labelled else [3, 4, 5])
        cases = 2 if " " in kinds or groups else draw.choice([2, 3])
        times = _times(draw, kinds.split(), cases, until, index_cases == 2)
        if template.startswith("SEIR") and len(times) == 3:  # an index case starts infectious
            began = max(index_cases or 1, 1)
            times["onset"][:began] = times["infection"][:began]
        columns = {name: cells[:size] for name, cells in used.items()}
        columns["id"] = [f"a{person}" for person in range(size)]
        groups.append(
            Rounded(size, **times, until=until, start=start, index=index, columns=columns)
        )
    return Problem(
        model,
        tuple(groups),
        maybe(0.15, 0.8) if start is None and "infection" not in kinds else None,
    )


def _times(draw, kinds, cases, until, two_began):
    days = [
        [0 if two_began and case < 2 else min(case, draw.choice([0, 1, 1, 2]))]
        for case in range(cases)
    ]
    for row in days:
        row += [row[0] + 1] if len(kinds) == 2 else []
        row += (
            [row[0] + draw.choice([0, 1]), row[0] + 1 + draw.choice([0, 1])]
            if len(kinds) == 3
            else []
        )
    times = {kind: [row[at] for row in days] for at, kind in enumerate(kinds)}
    for kind, cells in times.items():
        # With until, a blank later time is read as one still to come.
        may_be_missing = until is None or len(kinds) == 1
        for case, day in enumerate(cells):
            chance = draw.random() if case else 1
            if until is not None and day > until:
                cells[case] = math.inf
            elif chance < 0.15:
                cells[case] = None if may_be_missing else day if kind == kinds[0] else math.inf
            elif chance < 0.3 and (until is None or day < until):
                cells[case] = (day, day + 2)
    for earlier, later in pairwise(times.values()):
        later[:] = [math.inf if a == math.inf else b for a, b in zip(earlier, later, strict=True)]
    return times
