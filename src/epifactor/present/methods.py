"""The report's account of what was done, and how to do it again."""

import re
from dataclasses import fields

from epifactor.analysis.results import ComparisonRecord
from epifactor.analysis.settings import Settings
from epifactor.model.expression import VOCABULARY
from epifactor.present.tables import is_possible

_METHOD_WORDS = {
    "exact": "computed by integrating the exact likelihood over the parameters",
    "importance": "estimated by importance sampling over the parameters",
    "tempering": "estimated by tempering, with its error taken from independent replicates",
    "power-posterior": (
        "estimated by the power posterior method, adding the normalising constant at "
        "temperature zero"
    ),
}


def description(comparison: ComparisonRecord) -> str:
    outbreak, settings = comparison.outbreak, comparison.settings
    sentences = [
        "The outbreak was taken to be over, in a closed population of "
        f"{outbreak.population:,} with one index case. Stochastic epidemic models were compared by "
        "their marginal likelihood (evidence), after Alharthi, Kypraios and O'Neill, “Bayes "
        f"factors for partially observed stochastic epidemic models”, using epifactor "
        f"{comparison.version} with seed {settings.seed}."
    ]
    if outbreak.infection is None:
        start = "a flat prior" if settings.start_rate is None else f"Exp({settings.start_rate:g})"
        sentences.append(
            "Infection times were not recorded. They were integrated out unless fixed periods "
            f"determine them, with {start} for the time from the first infection to the first "
            "recorded time."
        )
    else:
        sentences.append("The evidence is conditional on the index case and its infection time.")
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
        sentences.append("Priors marked as default were scaled to this outbreak's time span.")
    return " ".join(sentences)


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
