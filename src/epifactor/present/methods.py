"""The report's account of what was done, and how to do it again."""

import re
from collections.abc import Iterator
from dataclasses import fields

from epifactor.analysis.results import ComparisonRecord
from epifactor.analysis.settings import Settings
from epifactor.model.expression import VOCABULARY
from epifactor.present.record import headline
from epifactor.present.series.record import beginning
from epifactor.present.tables import is_possible
from epifactor.record.outbreak import Outbreak

_METHOD_WORDS = {
    "exact": "computed by integrating the exact likelihood over the parameters",
    "importance": "estimated by importance sampling over the parameters",
    "particles": "estimated by importance sampling, with the likelihood from a particle filter",
    "tempering": "estimated by tempering, with its error taken from independent replicates",
    "power-posterior": (
        "estimated by the power posterior method, adding the normalising constant at "
        "temperature zero"
    ),
}


def description(comparison: ComparisonRecord) -> str:
    outbreak, settings = comparison.outbreak, comparison.settings
    sentences = [
        f"The data were {headline(outbreak)}. Stochastic epidemic models were compared by their "
        "marginal likelihood (evidence), after Alharthi, Kypraios and O'Neill, “Bayes factors for "
        f"partially observed stochastic epidemic models”, using epifactor {comparison.version} "
        f"with seed {settings.seed}.",
        *_about_the_record(outbreak, settings),
    ]
    by_method: dict[str, list[str]] = {}
    for model in filter(is_possible, comparison.models):
        by_method.setdefault(model.method, []).append(f"“{model.name}”")
    for method, names in by_method.items():
        words = _METHOD_WORDS.get(method, f"found by the {method} method")
        sentences.append(f"For {', '.join(names)}, the evidence was {words}.")
    sentences.append(
        f"The target standard error of each log evidence was {settings.precision:g}. Intervals are "
        "central 95% posterior intervals."
    )
    if any(prior.is_default for model in comparison.models for prior in model.priors.values()):
        scale = ", scaled to this outbreak's time span" * (outbreak.sizes is None)
        sentences.append(f"Priors marked as default were the program's own{scale}.")
    return " ".join(sentences)


def _about_the_record(outbreak: Outbreak, settings: Settings) -> Iterator[str]:
    if outbreak.series is not None:
        yield "The likelihood was the chance of the series, with the hidden paths integrated out."
        yield (
            "The groups' likelihoods were multiplied." if outbreak.grouping else beginning(outbreak)
        )
        return
    if not outbreak.recorded:
        yield (
            "The likelihood was the chance that exactly these people fell ill in each group. Such "
            "data hold no time scale, so a period whose mean was not given had mean 1."
        )
        return
    if outbreak.grouping:
        yield "The groups' likelihoods were multiplied, and shared parameters integrated once."
    if not outbreak.is_exact:
        yield "A time that was not known exactly was integrated over all that it could have been."
    if any(group.until is not None for group in outbreak.groups):
        yield "Any number of people could be infected but not yet recorded when recording stopped."
    else:
        yield "The spread was taken to be over."
    if outbreak.infection is not None:
        yield "The evidence is conditional on the index case and its infection time."
        return
    yield "Infection times were integrated out, unless fixed periods determined them."
    if any(group.start is None for group in outbreak.groups):
        start = "a flat prior" if settings.start_rate is None else f"Exp({settings.start_rate:g})"
        yield f"The time from the first infection to the first recorded time had {start}."


def recipe(comparison: ComparisonRecord) -> str:
    """The command that was run, or else a call in Python that does the same."""
    if comparison.command:
        return comparison.command
    lines = [f"        {model.name!r}: {model.expression}," for model in comparison.models]
    lines = ["result = compare(", "    outbreak,", "    {", *lines, "    },"]
    defaults = Settings()
    for name in (field.name for field in fields(Settings)):
        value = getattr(comparison.settings, name)
        # The reductions that drop_one made are among the models above.
        if value != getattr(defaults, name) and name != "drop_one":
            lines.append(f"    {name}={value!r},")
    call = "\n".join([*lines, ")"])
    words = sorted({*VOCABULARY, "Ladder", "compare"}.intersection(re.findall(r"(\w+)\(", call)))
    return f"from epifactor import {', '.join(words)}\n\n{call}"
