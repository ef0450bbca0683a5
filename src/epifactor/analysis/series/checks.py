"""Whether models suit a record of series and each other, and what to tell of the set-up."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from epifactor.analysis.results import ModelResult
from epifactor.analysis.series.standard import standard_name
from epifactor.analysis.settings import Settings
from epifactor.errors import ModelError, counted, joined, list_some, suggest
from epifactor.model.compartments import Compartments
from epifactor.model.models import Model
from epifactor.record.outbreak import Outbreak

_LITTLE_LEARNT = 0.38  # the posterior spread of a log period: over a third of the default prior's


def check_kinds(outbreak: Outbreak, models: Mapping[str, Model]) -> None:
    """Series need `Compartments`, and `Compartments` need series."""
    for name, model in models.items():
        if outbreak.series is None and isinstance(model, Compartments):
            flags = " ".join(f"--series {series}" for series in model.observe)
            raise ModelError(
                f"Model {name!r}: Compartments explain series, but the data were read as cases. "
                f"Read them with {flags} (series= in Python)."
            )
        if outbreak.series is not None and not isinstance(model, Compartments):
            raise ModelError(
                f"Model {name!r}: {type(model).__name__} explains cases, but the data were read as "
                "series. Declare it with Compartments(...), or read new cases with --count."
            )


def check_explained(outbreak: Outbreak, models: Mapping[str, Model]) -> None:
    """Evidences can be compared only if they are the chances of the same values."""
    assert outbreak.series is not None
    columns = outbreak.series.columns
    explained = {n: m.observe for n, m in models.items() if isinstance(m, Compartments)}
    for name, own in explained.items():
        for series in (each for each in own if each not in columns):
            raise ModelError(
                f"Model {name!r} explains {series!r}, but no such series was read. If it is a "
                f"column, add --series {series}. {suggest(series, columns)}"
            )
    for series in columns:
        lacking = [repr(name) for name, own in explained.items() if series not in own]
        having = [repr(name) for name, own in explained.items() if series in own]
        if not having:
            raise ModelError(
                f"No model explains the series {series!r}. Add it to observe= in each, or read "
                "the data without it."
            )
        if lacking:
            raise ModelError(
                f"These models cannot be compared, because the series {series!r} is explained by "
                f"{joined(having)} but not by {joined(lacking)}. Add it to observe= in each, or "
                "leave it out of them all and of the data."
            )


def check_settings(settings: Settings) -> None:
    unsuited = {
        "--dic": settings.dic,
        "--start-rate": settings.start_rate,
        f"--method {settings.method}": settings.method not in ("auto", "exact"),
    }
    for flag in filter(unsuited.get, unsuited):
        raise ModelError(f"{flag} is for the times of cases, and not for series. Leave it out.")


def series_cautions(
    outbreak: Outbreak,
    models: Mapping[str, Model],
    results: Sequence[ModelResult],
    settings: Settings,
) -> Iterator[str]:
    """Growth and decline fix a few rates, and may leave the periods, and so R0, to the prior."""
    best = max(results, key=lambda result: result.probability)
    if not standard_name(models[best.name], outbreak, settings.means) or settings.period_mean:
        return
    period, r0 = (np.log(best.draws[name].ravel()) for name in ("infectious_period", "R0"))
    if np.corrcoef(period, r0)[0, 1] ** 2 > 0.5 and period.std() > _LITTLE_LEARNT:
        yield (
            "The data say little about the infectious period, so R0 rests mainly on a default "
            "prior. Give what is known of the disease as --period-mean LOW..HIGH."
        )


def set_up_notices(
    outbreak: Outbreak, models: Mapping[str, Model], settings: Settings
) -> Iterator[str]:
    own = [repr(n) for n, m in models.items() if not standard_name(m, outbreak, settings.means)]
    for stage in ("period", "latent"):
        if own and stage in settings.means:
            yield (
                f"--{stage}-mean has no effect on {list_some(own)}, as declared compartments "
                "have their priors in parameters=."
            )
    if settings.prior:
        yield f"The prior {settings.prior!r} has no effect, as these models leave no rate unset."
    if blank := [group.name for group in outbreak.groups if not group.is_informative]:
        yield f"{counted(len(blank), 'group')} had only blanks, unused ({list_some(blank)})."
