"""What a column's name says about its contents."""

import re
import unicodedata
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
_PREVALENCE = re.compile(
    "inbed|confinedtobed|prevalen|^active(cases)?$|^current(ly)?(cases|ill|sick|infected)|occupancy"
)
_SOMEONE = "case|patient|person|subject|participant|individual|record|animal|child"
_ID = re.compile(f"(?:{_SOMEONE}|unique|u|p)?(?:id|identifier)(?:no|number)?|id(?:{_SOMEONE})")
_VAGUE_ID = re.compile(f"(?:{_SOMEONE})(?:no|nr|num|number)?|no|nr|number|name")
_STATUS = re.compile(
    "(?:is|was|case|illness|disease|infection)?"
    "(?:ill|sick|case|infected|status|outcome|symptomatic|classification)"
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
        if _matches(pattern, header):
            return kind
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
    return _matches(_TIME_ALONE, header)


def is_count(header: str) -> bool:
    return _matches(_COUNT, header)


def may_be_count(header: str) -> bool:
    return squash(header) in _VAGUE_COUNT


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
