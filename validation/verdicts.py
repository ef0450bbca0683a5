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
from epifactor.model.traits import EXPOSED, SPREADS, traits
from validation.common import heading, row

MOST_WRONG, LEAST_COVERED = 0.02, 0.88
_FULL_RUN = 150  # outbreaks, below which the limits allow for chance
_FEWEST_CASES = 20
_PRECISION, _TIME_LIMIT, _PROCESSES = 0.3, 20.0, 2
_HELD_BACK = 0.8  # of the weekend's cases, which are reported on Monday
_DISPERSION = 5  # of scattered counts, which are negative binomial about the true ones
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


def _source(disease: Disease) -> str:
    """The generation time stands for the incubation, and the attack rate is that of the R0."""
    dose = -math.log1p(-0.8 * _attack_rate(disease.r0))
    incubation = f"LogNormal(sigma={0.2 + 0.3 * disease.shade}, mean={disease.generation})"
    return f"SIR(Exposure({dose}), {incubation})"


def _source_then_spread(disease: Disease) -> str:
    """Each case of the exposure infects 0.4 to 1.6 more, within a day or few of falling ill."""
    dose, period = 0.3 * _attack_rate(disease.r0), 0.3 * disease.generation
    routes = f"Exposure({dose}) + MassAction({(0.4 + 1.2 * disease.shade) / period})"
    return f"SEIR({routes}, Gamma(10, mean={0.7 * disease.generation}), Exp(mean={period}))"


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
SOURCES = (Truth("source", _source), Truth("source then spread", _source_then_spread))


class Recording(NamedTuple):
    days: int  # in each interval
    has_weekends: bool
    is_scattered: bool = False

    @property
    def name(self) -> str:
        faults = ", weekends late" * self.has_weekends + ", scattered" * self.is_scattered
        return ("daily" if self.days == 1 else "weekly") + faults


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
    fewest: int = _FEWEST_CASES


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
    has_source: bool = False  # if so, R0 is not judged
    is_torn: bool = False  # told that the curve cannot tell an exposure from spread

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
        model, wanted = case.truth.model(disease), between(case.fewest, case.largest)
        population = math.ceil(wanted / _attack_rate(disease.r0))
        # Only an outbreak that took off is studied. Some diseases cannot, and are drawn again.
        least = max(case.fewest, int(wanted / 10))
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
    if case.recording.is_scattered:
        dates, counts = np.unique(days, return_counts=True)
        counts = random.negative_binomial(_DISPERSION, _DISPERSION / (_DISPERSION + counts))
        days = np.sort(random.permutation(np.repeat(dates, counts))[:population])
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
    truth = traits(as_model(model))
    claims, has_source = {*truth.claims, *truth.kind}, EXPOSED in truth.kind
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
    departs = truth.claims.keys() != traits(result.definitions["plain"]).claims.keys()
    upheld = {f.about for f, holds in stated if holds and f.side == "for"} - {SPREADS}
    return Told(
        case,
        disease,
        outbreak.cases,
        tuple(errors),
        (EXPOSED in upheld if has_source else bool(upheld)) if departs else None,
        verdict.r0 and (verdict.r0.low, verdict.r0.high),
        bool(fit and fit.is_poor),
        any(text.startswith("The priors matter") for text in verdict.cautions),
        seconds=time.process_time() - began,
        is_narrowed=any(holds and finding.side == "either" for finding, holds in stated),
        denies=any(not holds and f.side == "against" and f.about != EXPOSED for f, holds in stated),
        has_source=has_source,
        is_torn="cannot tell one shared exposure" in verdict.summary,
    )


def cases(count: int, largest: int, only: str = "") -> Iterator[Case]:
    """Each truth in turn, and each way of recording in turn for each. More only adds to them.

    `count` is of those with no source. Each kind of source then gets as many as any other truth,
    and scattered counts a fifth as many. A tenth as many are large, with up to three times the
    `largest`. These are all numbered apart, so that they only add.
    """
    usual, scattered = (largest, _FEWEST_CASES), (Recording(1, False, is_scattered=True),)
    for first, size, truths, recordings, sizes in (
        (0, count, TRUTHS, _RECORDINGS, usual),
        (100_000, count * len(SOURCES) // len(TRUTHS), SOURCES, _RECORDINGS, usual),
        (200_000, count // 5, TRUTHS + SOURCES, scattered, usual),
        (300_000, count // 10, TRUTHS, _RECORDINGS, (3 * largest, largest)),
    ):
        for number in range(size):
            turn, place = divmod(number, len(truths))
            recording = recordings[(turn + place) % len(recordings)]
            if only in f"{truths[place].name}, {recording.name}" + ", large" * (sizes != usual):
                yield Case(first + number, truths[place], recording, *sizes)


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
    others = (
        "R0 covered",
        "R0 withheld",
        "Failed the fit",
        "The priors matter",
        "Source or spread unclear",
    )
    heading("Verdicts", "Outbreaks", "Number", *claims, *others)
    for name in dict.fromkeys(case.truth.name for case in chosen):
        _summarise(name, [each for each in found if each.case.truth.name == name])
    for name in dict.fromkeys(case.recording.name for case in chosen):
        _summarise(name, [each for each in found if each.case.recording.name == name])
    _summarise("all with no source", [each for each in found if not each.has_source])
    _summarise("all", found)
    print("\nA withheld R0 counts as not covered, and so does an analysis that broke down.")
    return passes(found)


def passes(found: Sequence[Told]) -> bool:
    """A short run fails only if it is two standard errors beyond a limit."""

    def is_within(flags: Sequence[bool], share: float) -> bool:
        slack = 2 * math.sqrt(share * (1 - share) * len(flags)) * (len(flags) < _FULL_RUN)
        return sum(flags) <= share * len(flags) + slack + 1e-9

    spread = [each for each in found if not each.has_source]
    return (
        is_within([bool(each.errors) for each in found], MOST_WRONG)
        and is_within([bool(each.errors) for each in spread], MOST_WRONG)
        and is_within([not each.covers for each in spread], 1 - LEAST_COVERED)
        and not any(each.breakdown for each in found)
    )


def _show(found: Told) -> None:
    notes = [f"WRONG: {error}" for error in found.errors]
    notes += [f"BROKE DOWN: {found.breakdown}"] * bool(found.breakdown)
    notes += ["found"] * bool(found.is_found) + ["one of several"] * found.is_narrowed
    notes += ["failed the fit"] * found.fails_fit + ["the priors matter"] * found.priors_matter
    notes += ["source or spread unclear"] * found.is_torn
    quoted = "none" if found.has_source else "withheld"
    if found.r0:
        quoted = f"{found.r0[0]:.2f} to {found.r0[1]:.2f}" + " MISSED" * (
            not (found.covers or found.has_source)
        )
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
        share([each.covers for each in found if not each.has_source]),
        sum(each.r0 is None and not each.has_source for each in found),
        share([each.fails_fit for each in found]),
        share([each.priors_matter for each in found]),
        share([each.is_torn for each in found]),
    )
