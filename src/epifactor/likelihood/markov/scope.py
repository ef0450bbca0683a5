"""Which models and records are Markov chains of counts, and what the exact filter would cost."""

import math

from epifactor.likelihood.markov.chain import Layout, TooIntricate
from epifactor.likelihood.markov.record import CountedRecord, counted_record
from epifactor.likelihood.markov.stages import Course
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.form import Law

SECONDS_PER_UNIT = 2.5e-10  # a unit is one term of one state, at one point
_MOST_STAGES = 24


def layout_of(target: Target) -> Layout:
    """Kept on the target, since choosing a likelihood asks for it several times."""
    kept = vars(target)
    if "filter layout" not in kept:
        kept["filter layout"] = Layout(counted_record(target), target.form, target.index_cases)
    return kept["filter layout"]


def obstacle(target: Target) -> str | None:
    if target.outbreak.grouping is not None or not target.outbreak.recorded:
        return ""
    reason = markov_obstacle(target, _MOST_STAGES)
    if reason is None:
        try:
            layout_of(target)
        except TooIntricate:
            reason = "fewer stages, or fewer windows of time that overlap"
    return reason and f"the filter needs {reason}"


def markov_obstacle(target: Target, most_stages: int) -> str | None:
    """What any filter over the numbers in each stage would need."""
    form = target.form
    is_even = (route.is_homogeneous or route.reach.kind == "source" for route in form.routes)
    if not all(is_even) or any(route.susceptibility for route in form.routes):
        return "even mixing among people who are all alike"
    periods = [p for p in (form.latent, form.incubation) if p != 0] + [form.period]
    shapes = [period.erlang_shape if isinstance(period, Law) else None for period in periods]
    if None in shapes or sum(shapes) > most_stages:  # type: ignore[arg-type]
        return "periods that are exponential, or gamma with a small whole shape"
    if not target.has_one_time:
        return "a record of removals alone, or of onsets alone"
    if len(target.outbreak.index) not in (0, target.index_cases):
        return "all the index cases to be named, or none"
    record, course = counted_record(target), Course.of(form)
    if record.start is None and not any(math.isfinite(w.earliest) for w in record.windows):
        return "a known start or a dated case"
    if course.boundary(record.kind) == 0:
        return "onsets that come some time after infection"
    if course.boundary(record.kind) == course.first_infective:
        has_points = any(window.earliest == window.latest for window in record.windows)
        if has_points and (record.start is not None or target.index_cases > 1):
            return "intervals, for onsets that fall at a known or a shared start"
    is_open = record.until is None and form.reporting is not None
    if form.has_outside and record.kind == "onset" and is_open:
        return "--until, to tell when Background stops if only some onsets are recorded"
    return None


def log_constant(target: Target, record: CountedRecord) -> float:
    """What to add to the log chance of the counts, whoever the index cases were."""
    ways = 1 if target.outbreak.index else math.comb(target.outbreak.population, target.index_cases)
    return target.log_constant + record.log_labelling + math.log(ways)


def usual_seconds(target: Target) -> float:
    """For one value of the parameters."""
    return usual_work(layout_of(target)) * SECONDS_PER_UNIT


def usual_work(layout: Layout) -> float:
    """Roughly the states visited in a sweep, times the terms of all the sweeps."""
    record, form, stages = layout.record, layout.form, len(layout.course.laws)
    cases = record.cases * (1 if form.reporting is None else 2)
    extent = int(min(0.7 * layout.limits[0, 0], 25 + 6 * math.sqrt(cases))) + 1
    hidden = stages + (form.reporting is not None)
    states = float(math.comb(extent + hidden - 1, hidden))
    for track in range(len(record.track_sizes)):
        counts = [w.cases for w in record.windows if w.track == track and w.earliest < w.latest]
        typical = sum(count**2 for count in counts) / max(sum(counts), 1)
        states *= 1 + min(0.8 * typical, 9 * math.sqrt(typical))
    for cohort in record.cohorts[1:]:
        states *= (
            math.comb(cohort.size + stages - layout.course.first_infective, cohort.size) ** 0.5
        )
    sweeps = 2 * len(record.windows) + 2
    return (states + 10) * (60 * sweeps + 4 * (stages + 1) * cases) * (1 + stages / 4)


def refuse_impossible(target: Target, record: CountedRecord) -> None:
    """Under even mixing any record can happen, unless the index cases have no place in it."""
    if target.form.opening:
        return
    index_cases, cohort, course = target.index_cases, record.cohorts[-1], Course.of(target.form)
    starts_at_onset = course.boundary(record.kind) == course.first_infective
    moment = record.latest_start if record.start is None else record.start
    first = [w for w in record.windows if w.earliest == w.latest == moment]
    if starts_at_onset and sum(window.cases for window in first) > index_cases:
        raise ImpossibleData(
            "several onsets would all be the first, yet the rest must follow the index case. "
            "Treat the times as intervals with --resolution, or use SIR with an incubation period."
        )
    if target.form.reporting is not None:
        return
    if starts_at_onset:
        possible = sum(
            w.cases
            for w in record.windows
            if w.track in cohort.tracks
            and (w.earliest < moment or w in first or w.earliest == record.start)
        )
        if possible < index_cases:
            raise ImpossibleData(
                f"the index cases have their onsets together at the start, and only {possible} of "
                f"the {index_cases} needed can have come then. Use SIR with an incubation period, "
                "or check --start and the index cases."
            )
    elif record.until is None and cohort.cases < index_cases:
        raise ImpossibleData(
            f"it has {index_cases} index cases, of whom at most {cohort.cases} can be recorded "
            "cases. Allow for unrecorded cases with reporting=..., or give --until."
        )
