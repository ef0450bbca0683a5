"""Which food: each column's attack rates beside its Bayes factor."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields

from epifactor.analysis.results import ComparisonRecord, Food
from epifactor.present.sections import Section, Sheet
from epifactor.present.text import BLANK, Table, from_log, number, probability


def table(foods: Sequence[Food]) -> Table:
    rows = [
        [
            food.column,
            _attack_rate(food.ill_exposed, food.exposed),
            _attack_rate(food.ill_unexposed, food.unexposed),
            _risk_ratio(food),
            f"{food.unanswered:,}" * bool(food.unanswered),
            from_log(food.log_bayes_factor),
            probability(min(max(food.probability, 1e-9), 1 - 1e-9)),
        ]
        for food in foods
    ]
    note = (
        "Yes and No are the attack rates by answer, and RR is their ratio. Each Bayes factor is "
        "against no column mattering, and rests on who fell ill, not when. The chances allow for "
        "the number of columns: half the prior is that none was the vehicle."
    )
    headings = ("Column", "Yes", "No", "RR", "Blank", "Bayes factor", "Chance")
    return Table(headings, rows, "lrrrrrr", note).without_empty_columns()


def _attack_rate(ill: int, size: int) -> str:
    return f"{ill:,}/{size:,} ({ill / size:.0%})" if size else BLANK


def _risk_ratio(food: Food) -> str:
    if not food.ill_unexposed:
        return BLANK
    return number(food.ill_exposed / food.exposed / (food.ill_unexposed / food.unexposed), 2)


def section(comparison: ComparisonRecord) -> Section | None:
    if not comparison.foods:
        return None
    return Section("Which food", tables=[table(comparison.foods)], is_main=True)


def _rows(comparison: ComparisonRecord) -> Iterator[Sequence[object]]:
    return map(astuple, comparison.foods)


SHEET = Sheet("foods.csv", [field.name for field in fields(Food)], _rows)
