"""What a model claims about an outbreak, beyond the plainest account of it."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from epifactor.model.distance import Distance
from epifactor.model.distributions import Distribution, Exp, Gamma
from epifactor.model.exposure import Exposure
from epifactor.model.models import Model, Observed
from epifactor.model.modifiers import Superspreading, TimeModifier
from epifactor.model.part import show
from epifactor.model.person_factors import LevelModifier
from epifactor.model.pooling import By, Varying, spoken_name
from epifactor.model.routes import Background, MassAction
from epifactor.model.since import Since
from epifactor.model.transmission import Route, labelled_parts

EXPOSED, SPREADS = "a shared exposure as the start", "spread between people"


class Claim(NamedTuple):
    part: str  # the label of the part that makes it
    words: str  # they complete "there is evidence for ..."


class Traits(NamedTuple):
    claims: Mapping[str, Claim]  # under a key that means the same in every model
    parts: Mapping[str, str]  # the expression of each part, by its label
    kind: frozenset[str] = frozenset()  # which of `EXPOSED` and `SPREADS` hold

    def added_to(self, plainer: "Traits") -> dict[str, str]:
        """The words of each further claim, or nothing unless the models are otherwise alike."""
        added = {key: claim for key, claim in self.claims.items() if key not in plainer.claims}
        shared = (self.parts.keys() & plainer.parts.keys()) - {c.part for c in added.values()}
        is_alike = all(self.parts[label] == plainer.parts[label] for label in shared)
        if not is_alike or plainer.claims.keys() - self.claims.keys():
            return {}
        # A part's later claims only qualify its first.
        first = {claim.part: key for key, claim in reversed(added.items())}
        return {
            key: claim.words if first[claim.part] == key else "" for key, claim in added.items()
        }


def traits(model: Model, group: str = "") -> Traits:
    """`group` is what each of several separate outbreaks is in, such as "household"."""
    everywhere = f"spread within each {group}" if group else "spread through the whole population"
    claims: dict[str, Claim] = {}
    parts = {"seeding": repr(model.index_cases or 1), "reporting": repr(model.reporting)}
    for label, part in labelled_parts(model.transmission):
        parts[label] = repr(part)
        claims |= {words: Claim(label, words) for words in _spread(part, everywhere)}
    for label, period in model.periods.items():
        parts[label] = repr(period)
        claims |= {key: Claim(label, words) for key, words in _stage(label, period)}
    others = {}
    if model.index_cases not in (None, 1) and not model.starts_with_exposure:
        others[f"{model.index_cases or 'no'} index cases"] = "seeding"
    if model.reporting != 1:
        others["cases that went unrecorded"] = "reporting"
    parts["recording"] = repr(model.recording)
    if model.recording is not None:
        others["noise in the counts"] = "recording"
        extras = {
            "more scatter than Poisson counts have": model.recording.noise_field,
            "a weekly pattern in the counts": model.recording.weekdays,
            "a background of other cases": model.recording.background != 0,
        }
        others |= {words: "recording" for words, is_made in extras.items() if is_made}
    for label, part in model.parts():
        for name, slot in part.slots().items():
            spoken = spoken_name(part.parameter_name(label, name))
            others |= dict.fromkeys(_differences(slot, spoken), label)
    claims |= {words: Claim(label, words) for words, label in others.items()}
    return Traits(claims, parts, _kind(model))


def _kind(model: Model) -> frozenset[str]:
    routes = [route for route, _ in model.transmission.terms()]
    holds = {
        EXPOSED: model.starts_with_exposure or model.is_source_alone,
        SPREADS: not all(isinstance(route, Background | Exposure) for route in routes),
    }
    return frozenset(claim for claim, is_true in holds.items() if is_true)


def _spread(part: Any, everywhere: str) -> list[str]:
    """A route or modifier that is not named here is worded from its description."""
    match part:
        case MassAction():
            claims = [everywhere]
            if _saturates(part):
                claims.append("a risk that levels off as cases mount")
            elif not part.is_linear:
                claims.append("a risk out of proportion to the number infective")
            if part.scaling != 1:
                dilution = "undiluted" if part.scaling == 0 else "diluted at a pace of its own"
                claims.append(f"contact being {dilution} in larger groups")
            return claims
        case Distance():
            return [everywhere] if part.decay == 0 else [part.describe(), everywhere]
        case Route():
            return [part.describe()]
        case TimeModifier():
            return [part.claim]
        case Superspreading():
            return ["superspreading"]
        case Since():
            return [f"a change in risk from each person's time in {part.column}"]
        case LevelModifier():
            return [f"a difference in {part.label} by {part.column}"]
    return [f"the view that {part.describe()}"]


def _differences(slot: Any, spoken: str) -> list[str]:
    match slot:
        case By():
            return [f"a difference in {spoken} by {slot.column}"]
        case Varying():
            return [*_differences(slot.prior, spoken), f"differences in {spoken} between groups"]
    return []


def _saturates(route: MassAction) -> bool:
    highest: Any = getattr(route.power, "support", (0, route.power))[1]
    return route.response is None and route.power != 1 and (highest is None or highest <= 1)


def _stage(label: str, period: Any) -> Iterator[tuple[str, str]]:
    """The key and words of each claim. A latent and an incubation period share their shapes."""
    if label == "latent" and period != 0:
        yield "latent", "a latent period"
    if isinstance(period, Exp | Observed):
        return
    stage = "infectious" if label == "period" else label
    if isinstance(period, Gamma) and isinstance(period.shape, float) and period.shape > 1:
        shape = show(period.shape)
        words = f"fairly regular (gamma {shape}) {stage} periods"
    elif isinstance(period, Distribution):
        shape, words = period.describe(""), f"a {period.describe(f'{stage} period')}"
    else:
        shape, words = f"fixed at {show(period)}", f"{stage} periods fixed at {show(period)}"
    yield f"{label == 'period'} {shape}", words
