"""The data and what was assumed of them, in words."""

import numpy as np

from epifactor.analysis.results import ComparisonRecord
from epifactor.errors import counted, joined, list_some
from epifactor.present.series import record as series
from epifactor.present.text import Table, moment
from epifactor.present.units import UNKNOWN_UNIT, length_words, time_unit
from epifactor.record.outbreak import Outbreak
from epifactor.record.units import told_unit

_MOST_CASES_LISTED = 2000
_REMOVAL = "When a case stopped infecting others, by recovery, isolation, culling or death."


def headline(outbreak: Outbreak) -> str:
    if outbreak.series is not None:
        return series.headline(outbreak)
    people = counted(outbreak.population, "person", "people")
    words = f"{counted(outbreak.cases, 'case')} among {people}"
    if sizes := outbreak.sizes:
        return f"{words} in {counted(sizes.groups, sizes.noun)}, with final sizes only"
    if outbreak.grouping:
        words += f" in {counted(len(outbreak.grouping), 'group')}"
    words += f", with {joined(list(outbreak.recorded))} times"
    if outbreak.resolution:
        words += f" by {_step(outbreak)}"
    return words if outbreak.until is None else f"{words}, up to {_last_moment(outbreak)}"


def assumptions(comparison: ComparisonRecord) -> list[tuple[str, str]]:
    outbreak, models, settings = comparison.outbreak, comparison.models, comparison.settings
    found = [("Population", _population(outbreak))]
    if outbreak.series is not None:
        found = series.assumptions(outbreak)
    elif outbreak.recorded:
        found += [("Removal", _removal(outbreak)), ("Times", _times(outbreak))]
        found.append(("Start and end", f"{_beginning(outbreak)} {_ending(outbreak)}"))
    else:
        found.append(
            ("Times", "None were recorded: only who fell ill once each outbreak was over.")
        )
    priors = ["The probabilities take one of these models to be right."] * (len(models) > 1)
    if any(prior.is_default for model in models for prior in model.priors.values()):
        priors.insert(0, "Some priors are defaults, which know nothing of this disease.")
    known = (("infectious", settings.period_mean), ("latent", settings.latent_mean))
    for stage, (low, high) in ((stage, given) for stage, given in known if given):
        priors.insert(0, f"The mean {stage} period was given as {low:g} to {high:g} (95% prior).")
    return found + [("Models", " ".join(priors))] * bool(priors)


def _population(outbreak: Outbreak) -> str:
    words = f"{outbreak.population:,} at risk, with no one joining, leaving or infected twice."
    if outbreak.presence is not None:
        words = (
            f"{outbreak.population:,} in all. Each could infect and be infected only while "
            "present, and no one was infected twice."
        )
    if outbreak.sizes and outbreak.sizes.at_least_one_case:
        words += f" A {outbreak.sizes.noun} could be in the data only if it had a case."
    if outbreak.grouping:
        words += f" Each {outbreak.grouping.column} had an outbreak of its own."
    return words


def _removal(outbreak: Outbreak) -> str:
    if outbreak.removal is None:
        return f"{_REMOVAL} It was not recorded, so it was inferred."
    source = outbreak.sources.get("removal")
    return f'{_REMOVAL} Here it is taken from "{source}".' if source else _REMOVAL


def _times(outbreak: Outbreak) -> str:
    unit = time_unit(outbreak)
    words = [
        "In the data's own unit, as are all rates and periods."
        if unit == UNKNOWN_UNIT
        else f"In {unit}s."
        if (told := told_unit(outbreak).name) == unit
        else f"Told in {told}s. Priors, the lengths in options, and saved numbers are in days."
    ]
    widths = np.concatenate([outbreak.windows(kind).widths for kind in outbreak.recorded])
    if outbreak.resolution:
        words.append(
            f"Each is known only to within {length_words(outbreak.resolution, outbreak, 'one ')}."
        )
    elif ((widths > 0) & (widths < np.inf)).any():
        words.append("Some or all are known only as intervals.")
    else:
        words.append("Each is taken as exact.")
    if missing := sum(int(np.isnan(times).sum()) for times in outbreak.recorded.values()):
        words.append(f"{counted(missing, 'missing time was', 'missing times were')} inferred.")
    return " ".join(words)


def _beginning(outbreak: Outbreak) -> str:
    named = [outbreak.people.ids[row] for row in outbreak.index]
    who = (
        f"the named index {'cases' if named[1:] else 'case'} ({list_some(named, 5)})"
        if named
        else "one case"
    )
    if outbreak.imports:
        imports = counted(outbreak.imports, "imported case")
        who = f"{imports} and {who}" if named else imports
        who += " in all, or with one case if it had none," * bool(outbreak.grouping)
    elif outbreak.start is not None:
        who += f" at {_instant(outbreak.start, outbreak)}"
    elif any(group.start is not None for group in outbreak.groups):
        who += " at the times given"
    subject = "each outbreak" if outbreak.grouping else "it"
    return f"Unless a model says otherwise, {subject} began with {who} and every case was recorded."


def _ending(outbreak: Outbreak) -> str:
    known = f" A case was known from its {outbreak.entry}." * (len(outbreak.recorded) > 1)
    if outbreak.until is not None:
        last = _last_moment(outbreak)
        return f"Recording went up to {last}, and the spread may have gone on.{known}"
    if stopped := sum(group.until is not None for group in outbreak.groups):
        groups = counted(stopped, "group")
        return f"In {groups} the spread may have gone on after recording stopped.{known}"
    return "The spread is over."


def _step(outbreak: Outbreak) -> str:
    assert outbreak.resolution
    words = length_words(outbreak.resolution, outbreak)
    return f"steps of {outbreak.resolution:g}" if UNKNOWN_UNIT in words else words


def _last_moment(outbreak: Outbreak) -> str:
    """`until` is the end of an interval, but people name the day that it closes."""
    until = outbreak.until
    assert until is not None
    widths = outbreak.windows(outbreak.entry).widths
    is_rounded = outbreak.resolution or ((widths > 0) & (widths < np.inf)).any()
    if is_rounded and until % 1 == 0 and (outbreak.origin or outbreak.resolution == 1):
        return f"the end of {_instant(until - 1, outbreak)}"
    return _instant(until, outbreak)


def _instant(time: float, outbreak: Outbreak) -> str:
    noun = "" if outbreak.origin else f"{time_unit(outbreak).removesuffix(' unit')} "
    return noun + moment(time, outbreak.origin)


def facts(outbreak: Outbreak) -> list[tuple[str, str]]:
    if outbreak.series is not None:
        return series.facts(outbreak)
    share = outbreak.cases / outbreak.population
    found = [("Cases", f"{outbreak.cases:,} of {outbreak.population:,} at risk ({share:.0%})")]
    for kind, times in outbreak.recorded.items():
        known = times[outbreak.windows(kind).latest < np.inf]
        ends = (known.min(), known.max()) if known.size else ()
        words = " to ".join(moment(time, outbreak.origin) for time in ends) or "none known"
        if source := outbreak.sources.get(kind):
            words += f", from {source}"
        found.append((f"{kind.capitalize()} times", words))
    if outbreak.origin:
        found.append(("Day 0", moment(0, outbreak.origin)))
    if outbreak.recorded and (others := len(outbreak.people) - outbreak.cases):
        found.append(("Listed, but not as cases", f"{others:,}"))
    found += tracing_facts(outbreak).items()
    if outbreak.people.columns:
        found.append(("Other columns", ", ".join(outbreak.people.columns)))
    return found


def tracing_facts(outbreak: Outbreak) -> dict[str, str]:
    found, ids = {}, outbreak.people.ids
    if outbreak.infectors is not None:
        counts = np.bincount(outbreak.infectors[outbreak.infectors >= 0])
        infectors = counted(int((counts > 0).sum()), "infector")
        found["Traced"] = (
            f"{counted(int(counts.sum()), 'case')}, to {infectors}"
            f"; most to {ids[counts.argmax()]} ({counts.max():,})"
        )
    if outbreak.imports:
        found["Imported"] = counted(outbreak.imports, "case")
    if outbreak.presence is not None:
        entries, exits = np.isfinite(outbreak.presence).sum(axis=1).tolist()
        found["Stays"] = f"{counted(entries, 'entry', 'entries')} and {counted(exits, 'exit')}"
        if (lengths := outbreak.presence.widths)[np.isfinite(lengths)].size:
            typical = float(f"{np.median(lengths[np.isfinite(lengths)]):.3g}")
            found["Stays"] += f"; the median stay is {length_words(typical, outbreak, 'one ')}"
    return found


def cases(outbreak: Outbreak) -> Table:
    """Ids and times only: other columns may be personal, and a report gets passed round."""
    if outbreak.series is not None:
        return series.listing(outbreak)
    windows = {kind: outbreak.windows(kind) for kind in outbreak.recorded}
    rows = [
        [
            outbreak.people.ids[row],
            *(_window(each.earliest[row], each.latest[row], outbreak) for each in windows.values()),
        ]
        for row in range(min(outbreak.cases, _MOST_CASES_LISTED) if windows else 0)
    ]
    left = outbreak.cases - len(rows)
    note = f"result.json holds these and {counted(left, 'further case')}." if left else ""
    return Table(("Case", *map(str.capitalize, windows)), rows, "l" + "r" * len(windows), note)


def _window(earliest: float, latest: float, outbreak: Outbreak) -> str:
    if latest == np.inf:
        return "unknown" if earliest == -np.inf else "after recording stopped"
    start = moment(earliest, outbreak.origin)
    if latest == earliest or np.isclose(latest - earliest, outbreak.resolution or 0):
        return start
    return f"from {start} until {moment(latest, outbreak.origin)}"
