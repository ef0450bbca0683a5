"""Two classic outbreaks that ship with the package. `data/README.md` credits their sources."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from epifactor.reading.read import read
from epifactor.record.outbreak import Outbreak

__all__ = ["abakaliki", "hagelloch"]


class BuiltIn(NamedTuple):
    file: Path
    reading: Mapping[str, Any]
    models: Mapping[str, str]


def _hagelloch_models() -> dict[str, str]:
    routes = {
        "household": 'Same("household", beta=Exp(10))',
        "classroom 1": 'Same("classroom", only=1, beta=Exp(10))',
        "classroom 2": 'Same("classroom", only=2, beta=Exp(10))',
        "distance": 'Distance("x_m", "y_m", unit=250, beta=Exp(10), decay=Exp(0.1))',
    }
    flat = 'Distance("x_m", "y_m", unit=250, beta=Exp(10), decay=0)'
    choices = {"full": routes, "no distance decay": routes | {"distance": flat}}
    for dropped in ("household", "classroom 1", "classroom 2"):
        choices[f"no {dropped}"] = {name: routes[name] for name in routes if name != dropped}
    return {
        name: f"SIR(transmission={' + '.join(kept.values())}, incubation=1, period=Observed())"
        for name, kept in choices.items()
    }


_FOLDER = Path(__file__).parent / "data"
_LATE_CASE = (
    "its onset falls 40 days after the rest, so no other case can have infected it "
    "(--exclude none puts it back)"
)
BUILT_IN = {
    "abakaliki": BuiltIn(
        _FOLDER / "abakaliki.csv", {"population": 120, "resolution": "exact", "unit": "day"}, {}
    ),
    "hagelloch": BuiltIn(
        _FOLDER / "hagelloch.csv",
        {
            "population": "listed",
            "resolution": "exact",
            "onset": "onset_date",
            "removal": "min(rash_date + 3, death_date)",
            "exclude": {"141": _LATE_CASE},
        },
        _hagelloch_models(),
    ),
}


def abakaliki(**reading: Any) -> Outbreak:
    """Smallpox in Abakaliki, Nigeria, 1967: 30 removal days among 120 people (Bailey 1975).

    The times are exact, as in the paper. Keyword arguments are those of `read`.
    """
    file, own, _ = BUILT_IN["abakaliki"]
    return read(file, **{**own, **reading})


def hagelloch(all_cases: bool = False, **reading: Any) -> Outbreak:
    """Measles in Hagelloch, Germany, 1861, with households, classrooms and coordinates.

    Removal is the earlier of three days after the rash and death. Case 141 falls 40 days after
    the rest and is left out, from the population too, unless `all_cases` is true. The times
    are exact, as in the paper. Keyword arguments are those of `read`.

    The data are from Pfeilsticker (1863) and Oesterle (1992), as supplied by Peter Neal to the
    R package `surveillance`.
    """
    file, own, _ = BUILT_IN["hagelloch"]
    return read(file, **{**own, **({"exclude": ()} if all_cases else {}), **reading})
