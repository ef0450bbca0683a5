"""Is what the verdict says true, on outbreaks at the scales of real diseases?

Calibration on outbreaks drawn from the prior cannot show a bad prior. These are drawn with no
regard to the default priors, given the default analysis, and judged by what the user is told.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from datetime import datetime
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

import epifactor as ef
from epifactor.analysis.results import Finding
from epifactor.model.expression import as_model
from epifactor.model.traits import traits
from validation.common import heading, row

MOST_WRONG, LEAST_COVERED = 0.02, 0.88
_FULL_RUN = 150  # outbreaks, below which the limits allow for chance
_FEWEST_CASES = 20
_PRECISION, _TIME_LIMIT, _PROCESSES = 0.3, 20.0, 2
_HELD_BACK = 0.8  # of the weekend's cases, which are reported on Monday
_MONDAY = datetime(2024, 1, 1)


class Disease(NamedTuple):
    r0: float  # at the start, with one person infective
    generation: float  # the mean days from one infection to those that it causes
    shade: float  # from 0 to 1: how marked the truth's departure from the plain model is

    def spread(self, period: float, more: str = "") -> str:
        return f"MassAction({self.r0 / period}{more})"


def _plain(disease: Disease) -> str:
    return f"SIR({disease.spread(disease.generation)}, Exp(mean={disease.generation}))"


def _peaked(disease: Disease) -> str:
    period = disease.generation / 0.6  # a Gamma(5) case infects 0.6 of its mean in, on average
    return f"SIR({disease.spread(period)}, Gamma(5, mean={period}))"


def _latent(disease: Disease) -> str:
    latent = disease.generation * (0.3 + 0.5 * disease.shade)
    period = disease.generation - latent
    return f"SEIR({disease.spread(period)}, latent=Exp(mean={latent}), period=Exp(mean={period}))"


def _saturating(disease: Disease) -> str:
    spread = disease.spread(disease.generation, f", power={0.9 - 0.5 * disease.shade}")
    return f"SIR({spread}, Exp(mean={disease.generation}))"


def _waning(disease: Disease) -> str:
    half_life = disease.generation * (8 - 6 * disease.shade)
    spread = f"{disease.spread(disease.generation)} * Decay({math.log(2) / half_life})"
    return f"SIR({spread}, Exp(mean={disease.generation}))"


class Truth(NamedTuple):
    """A row of the table. The name is that of the standard model which it is an instance of."""

    name: str
    model: Callable[[Disease], str]  # an expression with no unknowns


TRUTHS = (
    Truth("plain", _plain),
    Truth("peaked", _peaked),
    Truth("latent", _latent),
    Truth("saturating", _saturating),
    Truth("waning", _waning),
)


class Recording(NamedTuple):
    days: int  # in each interval
    has_weekends: bool

    @property
    def name(self) -> str:
        return ("daily" if self.days == 1 else "weekly") + ", weekends late" * self.has_weekends


# Weekend reporting barely changes weekly counts, and at once fails most daily ones.
_RECORDINGS = tuple(
    Recording(*each)
    for each in ((1, False), (7, False), (1, True), (1, False), (7, True), (1, False))
)


class Case(NamedTuple):
    number: int  # which also seeds it
    truth: Truth
    recording: Recording
    largest: int


class Told(NamedTuple):
    """One verdict, set against the truth."""

    case: Case
    disease: Disease
    cases: int
    errors: tuple[str, ...] = ()  # strong evidence for something false, or against something true
    is_found: bool | None = None  # whether its true claim was upheld; None if it makes none
    r0: tuple[float, float] | None = None  # the interval quoted; None if withheld
    fails_fit: bool = False
    priors_matter: bool = False
    breakdown: str = ""  # the error, if the analysis gave no result
    seconds: float = 0.0
    is_narrowed: bool = False  # its true claim was upheld as one of several that do as well
    denies: bool = False  # some false claim was rejected

    @property
    def covers(self) -> bool:
        return self.r0 is not None and self.r0[0] <= self.disease.r0 <= self.r0[1]


def drawn(case: Case) -> tuple[Disease, str, ef.Outbreak]:
    """A disease, its model and its record. Sizes and scales are even on the log scale."""
    random = np.random.default_rng([21, case.number])

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    while True:
        disease = Disease(between(1.2, 8), between(2, 20), random.random())
        model, wanted = case.truth.model(disease), between(_FEWEST_CASES, case.largest)
        population = math.ceil(wanted / _attack_rate(disease.r0))
        # Only an outbreak that took off is studied. Some diseases cannot, and are drawn again.
        least = max(_FEWEST_CASES, int(wanted / 10))
        try:
            exact = ef.simulate(model, population, seed=random, least_size=least, attempts=20)
        except ef.EpifactorError:
            continue
        if exact.cases <= case.largest:
            break
    days = np.floor(exact.windows("removal").earliest + random.uniform(0, 7))
    if case.recording.has_weekends:
        is_held = (days % 7 >= 5) & (random.random(len(days)) < _HELD_BACK)
        days = np.where(is_held, days + 7 - days % 7, days)
    width = case.recording.days
    record = ef.Outbreak(days // width * width, population, resolution=width, origin=_MONDAY)
    return disease, model, record


def _attack_rate(r0: float) -> float:
    share = 1.0
    for _ in range(200):
        share = -math.expm1(-r0 * share)
    return share


def is_true(finding: Finding, name: str, claims: set[str]) -> bool:
    """Whether what the finding is about holds, given the true model's name and claims."""
    if not finding.claims:
        return finding.about == name
    return (any if finding.side == "either" else all)(key in claims for key in finding.claims)


def told(case: Case) -> Told:
    began = time.process_time()
    disease, model, outbreak = drawn(case)
    claims = set(traits(as_model(model)).claims)
    options = {"precision": _PRECISION, "time_limit": _TIME_LIMIT, "workers": 1}
    try:
        result = ef.compare(outbreak, seed=case.number, progress=False, **options)  # type: ignore[arg-type]
    except ef.EpifactorError as error:
        return Told(case, disease, outbreak.cases, breakdown=str(error))
    verdict, fit = result.verdict, result.ranked[0].fit
    stated = [(f, is_true(f, case.truth.name, claims)) for f in verdict.findings if f.strength]
    errors = [
        f"{finding.strength} {finding.side} {finding.about}"
        for finding, holds in stated
        if finding.strength != "moderate" and holds == (finding.side == "against")
    ]
    departs = claims != set(traits(result.definitions["plain"]).claims)
    return Told(
        case,
        disease,
        outbreak.cases,
        tuple(errors),
        any(holds and finding.side == "for" for finding, holds in stated) if departs else None,
        verdict.r0 and (verdict.r0.low, verdict.r0.high),
        bool(fit and fit.is_poor),
        any(text.startswith("The priors matter") for text in verdict.cautions),
        seconds=time.process_time() - began,
        is_narrowed=any(holds and finding.side == "either" for finding, holds in stated),
        denies=any(not holds and finding.side == "against" for finding, holds in stated),
    )


def cases(count: int, largest: int, only: str = "") -> Iterator[Case]:
    """Each truth in turn, and each way of recording in turn for each. More only adds to them."""
    for number in range(count):
        turn, place = divmod(number, len(TRUTHS))
        recording = _RECORDINGS[(turn + place) % len(_RECORDINGS)]
        if only in f"{TRUTHS[place].name}, {recording.name}":
            yield Case(number, TRUTHS[place], recording, largest)


def check(count: int, largest: int = 1000, only: str = "") -> bool | None:
    chosen, found = list(cases(count, max(largest, 2 * _FEWEST_CASES), only)), []
    if not chosen:
        return None
    columns = "Number", "Truth", "Record", "Cases", "Generation", "R0", "Quoted", "Told", "Seconds"
    heading("Verdicts, one by one", *columns)
    with ProcessPoolExecutor(_PROCESSES, get_context("spawn")) as pool:
        for future in as_completed([pool.submit(told, case) for case in chosen]):
            found.append(future.result())
            _show(found[-1])
    claims = "Strongly wrong", "True claim found", "As one of several", "False claim rejected"
    others = "R0 covered", "R0 withheld", "Failed the fit", "The priors matter"
    heading("Verdicts", "Outbreaks", "Number", *claims, *others)
    for name in dict.fromkeys(case.truth.name for case in chosen):
        _summarise(name, [each for each in found if each.case.truth.name == name])
    for name in dict.fromkeys(case.recording.name for case in chosen):
        _summarise(name, [each for each in found if each.case.recording.name == name])
    _summarise("all", found)
    print("\nA withheld R0 counts as not covered, and so does an analysis that broke down.")
    return passes(found)


def passes(found: Sequence[Told]) -> bool:
    """A short run fails only if it is two standard errors beyond a limit."""

    def limit(share: float) -> float:
        slack = 2 * math.sqrt(share * (1 - share) / len(found)) * (len(found) < _FULL_RUN)
        return (share + slack) * len(found) + 1e-9

    return (
        sum(bool(each.errors) for each in found) <= limit(MOST_WRONG)
        and sum(not each.covers for each in found) <= limit(1 - LEAST_COVERED)
        and not any(each.breakdown for each in found)
    )


def _show(found: Told) -> None:
    notes = [f"WRONG: {error}" for error in found.errors]
    notes += [f"BROKE DOWN: {found.breakdown}"] * bool(found.breakdown)
    notes += ["found"] * bool(found.is_found) + ["one of several"] * found.is_narrowed
    notes += ["failed the fit"] * found.fails_fit + ["the priors matter"] * found.priors_matter
    quoted = "withheld"
    if found.r0:
        quoted = f"{found.r0[0]:.2f} to {found.r0[1]:.2f}" + " MISSED" * (not found.covers)
    case, disease = found.case, found.disease
    scales = found.cases, f"{disease.generation:.1f}", f"{disease.r0:.2f}"
    said = "; ".join(notes) or "-"
    row(
        case.number,
        case.truth.name,
        case.recording.name,
        *scales,
        quoted,
        said,
        round(found.seconds),
    )


def _summarise(name: str, found: Sequence[Told]) -> None:
    def share(flags: Sequence[object]) -> str:
        count = sum(map(bool, flags))
        return f"{count} of {len(flags)} ({count / len(flags):.0%})" if flags else "-"

    row(
        name,
        len(found),
        share([each.errors for each in found]),
        share([each.is_found for each in found if each.is_found is not None]),
        share([each.is_narrowed for each in found if each.is_found is not None]),
        share([each.denies for each in found]),
        share([each.covers for each in found]),
        sum(each.r0 is None for each in found),
        share([each.fails_fit for each in found]),
        share([each.priors_matter for each in found]),
    )
