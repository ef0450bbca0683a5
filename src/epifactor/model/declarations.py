"""The arguments of `Compartments` in standard form, and the checks that need no data."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from epifactor.errors import ModelError, joined, suggest
from epifactor.model.algebra import NAME, Moved, Tree, leaves, parse
from epifactor.model.measurements import Measurement
from epifactor.model.part import NON_NEGATIVE, REAL, checked_slot, extent
from epifactor.model.scheduled import Scheduled

MOST_COMPARTMENTS, MOST_FLOWS, MOST_ENTRIES, MOST_STEPS = 30, 60, 60, 1000
_FLOW = re.compile(rf"\s*({NAME})\s*(?:->|→)\s*({NAME})\s*:(.*)", re.DOTALL)
_EXAMPLES = {
    "initial": '{"I": 1}',
    "parameters": '{"beta": Exp(1)}',
    "observe": '{"cases": Poisson(mean="flow(S, I)")}',
    "derived": '{"R0": "beta / gamma"}',
}


class Flow(NamedTuple):
    source: str
    target: str
    formula: str
    rate: Tree

    @property
    def name(self) -> str:
        return f"{self.source} -> {self.target}"


def read_flow(text: Any) -> Flow:
    found = _FLOW.fullmatch(text) if isinstance(text, str) else None
    if found is None:
        raise ModelError(
            f"Cannot read the flow {str(text)[:200]!r}. Write it as two compartments and a total "
            'rate, as in "S -> I: beta * S * I / N". No one enters or leaves the population, so '
            "give deaths a compartment, and let births flow from it."
        )
    source, target, formula = found[1], found[2], " ".join(found[3].split())
    if source == target:
        raise ModelError(f"The flow {source} -> {target} leads nowhere. Name two compartments.")
    return Flow(source, target, formula, parse(formula, f"the rate of {source} -> {target}"))


def standard(model: Any) -> dict[str, Any]:
    """Each argument as it is kept, so that equal models have equal expressions."""
    given = {name: _mapping(name, getattr(model, name)) for name in _EXAMPLES}
    return {
        "flows": _flows(model.flows),
        "initial": {name: _initial(name, each) for name, each in given["initial"].items()},
        "parameters": {name: _parameter(name, each) for name, each in given["parameters"].items()},
        "observe": {name: _measurement(name, each) for name, each in given["observe"].items()},
        "derived": given["derived"],
        "steps": None if model.steps is None else _steps(model.steps),
    }


def _flows(given: Any) -> tuple[str, ...]:
    if isinstance(given, str):
        given = [line for line in given.splitlines() if line.strip()]
    if not isinstance(given, list | tuple) or not 0 < len(given) <= MOST_FLOWS:
        raise ModelError(
            f"Compartments needs a list of 1 to {MOST_FLOWS} flows, such as "
            '["S -> I: beta * S * I / N", "I -> R: gamma * I"].'
        )
    flows: dict[str, str] = {}
    for flow in map(read_flow, given):
        if flow.name in flows:
            raise ModelError(f"The flow {flow.name} is given twice. Add its rates in one formula.")
        flows[flow.name] = f"{flow.name}: {flow.formula}"
    return tuple(flows.values())


def _mapping(name: str, given: Any) -> dict[str, Any]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise ModelError(f"{name} must map names to values, as in {name}={_EXAMPLES[name]}.")
    if len(given) > MOST_ENTRIES:
        raise ModelError(f"{name} can have at most {MOST_ENTRIES} entries.")
    return dict(given)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0


def _initial(name: str, given: Any) -> float | str:
    if isinstance(given, str):
        return given
    if not (_is_whole(given) and 0 <= given < 1e15):
        raise ModelError(
            f"The initial {name} must be a whole number of people or a formula in quotes, not "
            f'{given!r}. To infer it, write {{"{name}": "{name}0"}} and give {name}0 a prior in '
            "parameters."
        )
    return float(given)


def _parameter(name: str, given: Any) -> Any:
    if isinstance(given, Scheduled):
        return replace(given, base=_parameter(name, given.base))
    if isinstance(given, str):
        raise ModelError(
            f"The parameter {name} must be a number or a prior such as Exp(1), not the text "
            f"{given[:200]!r}. A formula of other parameters goes in derived."
        )
    is_signed = isinstance(given, Real) or extent(given)[0] < 0
    try:
        return checked_slot(given, REAL if is_signed else NON_NEGATIVE, f"The parameter {name}")
    except ModelError:  # a By may hold negative numbers that are not yet in standard form
        return checked_slot(given, REAL, f"The parameter {name}")


def _measurement(series: str, given: Any) -> Measurement:
    if not isinstance(given, Measurement):
        raise ModelError(
            f"observe needs a measurement for {series}, not {given!r}. Choose Poisson(mean=), "
            "NegativeBinomial(dispersion, mean=), Gaussian(sd, mean=), Binomial(chance, of=) or "
            "Exactly(formula)."
        )
    if given.measured is None:
        raise ModelError(
            f"{given!r} does not say what {series} measures. Give it a formula, such as "
            f'{given.formula_field}="I" or {given.formula_field}="flow(I, R)".'
        )
    return given if given._series == series else replace(given, _series=series)


def _steps(given: Any) -> int:
    if not (_is_whole(given) and 1 <= given <= MOST_STEPS):
        raise ModelError(
            f"steps must be a whole number from 1 to {MOST_STEPS:,}, not {given!r}. Leave it out "
            "for continuous time."
        )
    return int(given)


def check_names(model: Any) -> None:
    """Every name has one meaning, is known where it is used, and is used."""
    places, flows = model.compartments, [Moved(*flow[:2]) for flow in model.arrows]
    if len(places) > MOST_COMPARTMENTS:
        raise ModelError(f"A model can have at most {MOST_COMPARTMENTS} compartments.")
    meanings = {"N": "the population"}
    kinds = ("a compartment", places), ("a parameter", model.parameters), ("derived", model.derived)
    for meaning, names in kinds:
        for name in names:
            if not re.fullmatch(NAME, name):
                raise ModelError(
                    f"{name!r} cannot be a name in a formula. Use letters, digits and _, with a "
                    "letter first."
                )
            if name in meanings:
                raise ModelError(f"{name} is both {meanings[name]} and {meaning}. Rename one.")
            meanings[name] = meaning
    used: set[Any] = set()

    def check(text: Any, label: str, allowed: Iterable[Any], limit: str) -> None:
        known = list(allowed)
        for leaf in leaves(parse(text, label)):
            used.add(leaf)
            if leaf in known:
                continue
            if leaf in meanings or leaf in flows:
                raise ModelError(f"{label[0].upper()}{label[1:]} cannot use {leaf}: {limit}.")
            advice = suggest(str(leaf), (str(k) for k in known if type(k) is type(leaf)))
            if isinstance(leaf, str):
                advice += " A parameter needs a number or a prior in parameters."
            raise ModelError(f"{str(leaf)!r} in {label} is not known. {advice.strip()}")

    fixed = ["N", *model.parameters]
    for name, text in model.derived.items():
        check(text, f"the derived {name}", fixed, "it may use parameters, N and earlier ones")
        fixed.append(name)
    for position, (name, text) in enumerate(model.initial.items()):
        if name not in places:
            raise ModelError(f"{name!r} in initial is not a compartment. {suggest(name, places)}")
        if isinstance(text, str):
            allowed = [*fixed, *list(model.initial)[:position]]
            limit = "it may use parameters, N and compartments that come before it in initial"
            check(text, f"the initial {name}", allowed, limit)
    for flow in model.arrows:
        check(flow.formula, f"the rate of {flow.name}", [*fixed, *places], "flow() is for observe")
    for series, measurement in model.observe.items():
        for text in (measurement.measured, measurement.noise):
            if isinstance(text, str):
                check(text, f"the measurement of {series}", [*fixed, *places, *flows], "")
    if unused := [name for name in model.parameters if name not in used]:
        raise ModelError(
            f"No formula uses {joined(unused)}, given in parameters. Check the spelling in the "
            "flows, or leave it out."
        )
