"""What a column's name says about its contents."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

_KINDS = {
    "infection": "infection|infected",
    "onset": "onset",
    "removal": "removal|removed|recovery|recovered|isolation|isolated",
}
_TIME = "datetime|timestamp|date|time|day|dt"
_FILLER = (
    f"{_TIME}|of|the|at|on|symptom|sympt|sx|illness|disease|case|estimated|est|t|d|"
    "number|num|no|in|hour|utc|dd|mm|yyyy|yy|dmy|mdy"
)
_FILLERS = f"(?:(?:{_FILLER})s?){{0,7}}"  # bounded, or a cell like dddd... would match for ever
_KIND_ALONE = {
    kind: re.compile(f"{_FILLERS}(?:{stems})s?{_FILLERS}[0-9]*") for kind, stems in _KINDS.items()
}
# Too short to mean anything but beside a word for time, as in `inf.time`.
_SHORTENED = {
    kind: re.compile(f"(?:{stems})(?:{_TIME}|t)s?|(?:{_TIME}|t)(?:of)?(?:{stems})")
    for kind, stems in {
        "infection": "inf|infec|infect",
        "onset": "ons",
        "removal": "rem|remov|remove|recov|recover",
    }.items()
}
_TIME_WORD = re.compile(f"(?:{_TIME})s?")
_TIME_ALONE = re.compile(
    f"(?:calendar|outbreak|epidemic|study|epi|iso)?(?:{_TIME}|week|month|t)s?"
    "(?:ofoutbreak|number|no|num|ending|starting|days|ddmmyyyy|mmddyyyy|yyyymmdd)?"
)
_LENGTH_WORDS = {"since", "to", "from", "until", "after", "before", "between", "delay", "age"}
_LENGTH_WORDS |= {"duration", "period", "length", "interval", "lag"}
_COUNT = re.compile(
    "(?:number|num|no|nb|n|of|new|daily|weekly|total|reported|confirmed|cumulative|cumul|cum)*"
    "(?:case(?=count)|cases|removals|onsets|counts?|incidence|frequency|freq)+(?:perday|perweek)?"
)
_VAGUE_COUNT = {"n", "number", "obs", "observed", "total", "cumulative", "new"}
_TALLY = re.compile(
    "confirm(ed)?|deaths|positives|admissions|infections|notifications|recoveries|onsets|removals|"
    "reports|patients|mortality|tally|freq(uency)?|incidence|cases|casos|casi|cas|falle|faelle|"
    "anzahl|aantal"
)
_TALLY_ALONE = re.compile(
    "(?:number|num|n|of|new|daily|weekly|total|sum|counts?|values?|amount|nombre|local|imported|"
    "ill|sick|dead|deceased|positive|reported|people|persons){1,5}"
)
_PERIOD = (
    "(?:year|yr|epi|epidemiological|iso|mmwr|e?cdc|calendar|study|outbreak|report|reporting){0,3}"
    "(?:week|wk|month|semana|semaine|woche|kw)"
    "(?:end|ending|ended|start|starting|begin|beginning|commencing|number|no|num|nr|year|of){0,2}"
)
_PERIOD_ALONE = re.compile(
    f"(?:date)?{_PERIOD}(?:date|saturday|sunday|monday)?|period(?:ending|name|id|code)"
)
_WEEK = re.compile("week(?!day)|^wk|wk$|^w[ec]$|semana|semaine|woche|^kw$")
_YEAR = re.compile("(?:epi|iso|mmwr|e?cdc)?(?:year|yr)|ano|annee|jahr")
_PLACE = (
    "house(hold)?|hh|home|family|class(room)?|school|ward|room|unit|floor|pen|herd|farm|flock|barn|"
    "cage|tank|ship|cabin|compound|village|town|city|district|county|region|province|state|country|"
    "area|zone|site|location|place|hospital|facility|group|cluster|cohort|arm|trial|batch|replicate"
)
_GROUP = re.compile(f"(?:{_PLACE})(?:id|no|nr|num|number|code|name)?")
_ATTRIBUTE = re.compile(
    f"{_PLACE}|id|code|zip|postcode|fips|age|sex|gender|grade|weight|height|temp|temperature|size|"
    "population|pop|doses?|score|x|y|lat|lon|long|latitude|longitude|easting|northing|year|month|"
    "week|day|days|agegroup|delay|duration|period|generation|infector|vaccinated|bed|index"
)
# What a count may be of, besides new cases. One person can be in two counts of different kinds.
_EVENTS = {
    "ends": "death|died|dead|deceased|fatal|mort|deces|muert|obito|fallecid|tote|todes|verstorb|"
    "recover|remov|cull|discharg|genesen",
    "admissions": "hospitali[sz]|admi[ts]|^icu",
    "tests": "test(s|ed)$",
    "all cases": "^(grand)?totals?(cases)?$|gesamt$",
}
_VISIT = re.compile("visit|instance|instrument|followup|timepoint|encounter|redcap|^round|^wave")
_PREVALENCE = re.compile(
    "inbed|confinedtobed|prevalen|^active(cases)?$|^current(ly)?(cases|ill|sick|infected)|occupancy"
)
_SOMEONE = (
    "case|patient|pat|pt|person|subject|subj|participant|individual|indiv|record|animal|child|"
    "resident|student|pupil|respondent|pig|cow|bird"
)
_ID = re.compile(
    f"(?:{_SOMEONE}|study|unique|usubj|u|p)?(?:id|identifier)(?:no|number)?|id(?:{_SOMEONE})|mrn"
)
_VAGUE_ID = re.compile(f"(?:{_SOMEONE})(?:no|nr|num|number|name|code)?|no|nr|number|(?:full)?name")
_STATUS = re.compile(
    "(?:final|epi)?(?:is|was|case|illness|disease|infection)?"
    "(?:ill|sick|case|infected|status|outcome|symptomatic|classification)"
)
# The words for each of a pair of coordinates, and whether they are in degrees.
_AXES = (
    ({"longitude", "lon", "long", "lng"}, {"latitude", "lat"}, True),
    ({"easting", "eastings"}, {"northing", "northings"}, False),
    ({"x"}, {"y"}, False),
    *(({f"x{tail}"}, {f"y{tail}"}, False) for tail in ("loc", "pos", "coord", "cor")),
)
_POSITION = re.compile(
    f"{_PLACE}|loc|pos|position|coord(inate)?s?|gps|utm|grid|map|point|centroid|k?m|met(re|er)s"
)
_LONGEST = 80


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """The lower-case words of a header, however they were joined."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", header))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def squash(header: str) -> str:
    return "".join(words(header))


def _matches(pattern: re.Pattern[str], header: str) -> bool:
    return len(header) <= _LONGEST and pattern.fullmatch(squash(header)) is not None


def time_kind(header: str) -> str | None:
    """Infection, onset or removal, if the header names the time of one of these."""
    if len(header) > _LONGEST:
        return None
    for kind, pattern in _KIND_ALONE.items():
        if _matches(pattern, header) or _matches(_SHORTENED[kind], header):
            return kind
    if period_unit(header) and (rest := re.sub(f"{_PERIOD}(?!s)", "", squash(header))):
        return next((kind for kind in _KINDS if _KIND_ALONE[kind].fullmatch(rest)), None)
    outside_brackets = set(words(header.partition("(")[0]))
    if names_a_time(header) and not outside_brackets & _LENGTH_WORDS:
        for kind, stems in _KINDS.items():
            if outside_brackets & set(stems.split("|")):
                return kind
    return None


def names_a_time(header: str) -> bool:
    return any(_TIME_WORD.fullmatch(word) for word in words(header))


def is_bare_time(header: str) -> bool:
    """Whether the header is like `date` or `day`, which do not say what happened then."""
    if words(header) in (("w", "e"), ("w", "c")):
        return True
    return _matches(_TIME_ALONE, header) or (
        _matches(_PERIOD_ALONE, header) and words(header) != ("weekend",)
    )


def period_unit(header: str) -> str | None:
    """Week or month, if the header says that its times are these."""
    if len(header) > _LONGEST or {"day", "days"} & set(words(header)):
        return None
    return (
        "week" if _WEEK.search(squash(header)) else "month" if "month" in squash(header) else None
    )


def marks_the_end(header: str) -> bool:
    """Whether a date under this header is the last day of its period, as in `week ending`."""
    return bool(re.search("(week|wk|month|period)end|^endof(week|month)|^we$", squash(header)))


def is_year(header: str) -> bool:
    return _has_word(_YEAR, header) and not {"birth", "born", "age"} & set(words(header))


def is_count(header: str) -> bool:
    return _matches(_COUNT, header)


def may_be_count(header: str) -> bool:
    return squash(header) in _VAGUE_COUNT


def is_tally(header: str) -> bool:
    """Whether the header suggests a number of people, as `confirm` and `n_ill` do."""
    named = is_count(header) or may_be_count(header) or _matches(_TALLY_ALONE, header)
    return named or _has_word(_TALLY, header)


def event_counted(header: str) -> str:
    """What a count under this header is of. Deaths and recoveries are both ends."""
    name = squash(header)
    return next((kind for kind, stems in _EVENTS.items() if re.search(stems, name)), "cases")


def is_attribute(header: str) -> bool:
    """Whether the header names something about a person, a place or a time, and so no count."""
    return not is_tally(header) and (
        _has_word(_ATTRIBUTE, header) or is_group(header) or is_id(header) or may_be_id(header)
    )


def is_group(header: str) -> bool:
    return _matches(_GROUP, header)


def coordinates(columns: Collection[str]) -> list[tuple[str, str, bool]]:
    """Pairs of headers that differ only in naming x and y, and whether they are in degrees."""

    def by_rest(names: set[str]) -> dict[tuple[str, ...], str]:
        named = [column for column in columns if names & set(words(column))]
        return {tuple(w for w in words(column) if w not in names): column for column in named}

    pairs = []
    for across, up, is_geographic in _AXES:
        xs, ys = by_rest(across), by_rest(up)
        # After a join, pandas and R mark the two copies of any column with _x and _y.
        placed = [rest for rest in xs if across != {"x"} or all(map(_POSITION.fullmatch, rest))]
        pairs += [(xs[rest], ys[rest], is_geographic) for rest in placed if rest in ys]
    return pairs


def is_visit(header: str) -> bool:
    return _VISIT.search(squash(header)) is not None


def _has_word(pattern: re.Pattern[str], header: str) -> bool:
    return any(map(pattern.fullmatch, words(header)))


def is_prevalence(header: str) -> bool:
    return _PREVALENCE.search(squash(header)) is not None


def is_id(header: str) -> bool:
    return _matches(_ID, header)


def may_be_id(header: str) -> bool:
    return _matches(_VAGUE_ID, header)


def is_status(header: str) -> bool:
    return _matches(_STATUS, header)


def is_familiar(header: str) -> bool:
    """Whether a cell is surely a header, rather than a title or a value such as `recovered`."""
    if squash(header).endswith("ed") and len(words(header)) == 1:
        return False
    if any(mark in header for mark in ",;\t|:") or len(words(header)) > 6:
        return False
    return (
        bool(time_kind(header))
        or is_id(header)
        or is_count(header)
        or (is_bare_time(header) and len(header) > 1)
    )
