"""`epifactor compare`. Flags default to None, so that an analysis file's settings stand."""

import re
import shlex
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifactor.cli.data_options import Source, with_reading_options
from epifactor.errors import ModelError, SettingsError

if TYPE_CHECKING:
    from epifactor.analysis.results import ComparisonRecord
    from epifactor.analysis.settings import Settings
    from epifactor.model.models import Model

# A name may hold any character, so it ends at the = that comes just before a model.
_NAMED_MODEL = re.compile(r"(.*?)=(\s*(?:ef\.)?SE?IR\s*\(.*)|([^(]*)=(.*)", re.DOTALL)
_SINGLE_QUOTES = " In Windows' cmd, put double quotes round a model, and not single ones."


def _flag(declaration: str, help_text: str) -> Any:
    name, _, placeholder = declaration.partition(" ")
    return typer.Option(name, metavar=placeholder or None, help=help_text, show_default=False)


_MODEL = _flag(
    "--model NAME=EXPRESSION",
    "A model, like 'peaked=SIR(period=Gamma(10))'. Repeatable; none gives a standard set.",
)
_DROP_ONE = _flag("--drop-one/--no-drop-one", "Set one model against its drop-one reductions.")
_FOODS = _flag("--foods all|COLUMN,COLUMN", "Which of these yes-or-no columns was the vehicle?")
_SERVED = _flag("--served TIME|COLUMN", "When the foods were eaten, if that is known.")
_PRIOR = _flag("--prior DISTRIBUTION", "The prior for every rate left unset, like 'Exp(1)'.")
_PERIOD_MEAN = _flag(
    "--period-mean LOW..HIGH",
    "What is known of the mean infectious period: a 95% range, like 3..7.",
)
_LATENT_MEAN = _flag("--latent-mean LOW..HIGH", "The same for the mean latent period.")
_WEIGHT = _flag("--prior-probability NAME=WEIGHT", "A model's prior weight. Give one for each.")
_START_RATE = _flag("--start-rate PSI", "Rate of the prior on the unseen start. Default: flat.")
_METHOD = _flag("--method NAME", "auto (the default), exact, tempering or power-posterior.")
_PRECISION = _flag("--precision ERROR", "Standard error of each log evidence. Default: 0.05.")
_TIME_LIMIT = _flag("--time-limit SECONDS", "The most time for each model. Default: 300.")
_SEED = _flag("--seed N", "Makes the run repeatable. Default: a fresh one, which is printed.")
_WORKERS = _flag("--workers N", "How many cores to use. Default: all.")
_DIC = _flag("--dic/--no-dic", "Also compute DIC6.")
_CHECKS = _flag("--checks/--no-checks", "Check prior sensitivity and fit. Default: on.")
_JSON = _flag("--json", "Print one JSON object in place of the tables.")
_FULL = _flag("--full", "Print every model's estimates, priors and checks, not just one screen.")
_OUT = _flag("--out FOLDER", "Write report.html and the results here; resume a stopped run.")
_RUNGS = _flag("--rungs N", "power-posterior: steps in the ladder. Default: 20.")
_EXPONENT = _flag("--exponent C", "power-posterior: temperatures are (j/rungs)^C. Default: 5.")
_ITERATIONS = _flag("--iterations N", "power-posterior: at each temperature. Default: 27000.")
_BURN_IN = _flag("--burn-in N", "power-posterior: iterations discarded. Default: 2000.")
_THIN = _flag("--thin N", "power-posterior: keep every Nth draw. Default: 5.")
_REPLICATES = _flag("--replicates N", "power-posterior: independent runs. Default: 2.")


@with_reading_options
def compare(
    source: Source,
    *,
    model: Annotated[list[str] | None, _MODEL] = None,
    out: Annotated[str | None, _OUT] = None,
    full: Annotated[bool, _FULL] = False,
    json: Annotated[bool, _JSON] = False,
    seed: Annotated[int | None, _SEED] = None,
    reading: dict[str, Any],
    drop_one: Annotated[bool | None, _DROP_ONE] = None,
    foods: Annotated[str | None, _FOODS] = None,
    served: Annotated[str | None, _SERVED] = None,
    period_mean: Annotated[str | None, _PERIOD_MEAN] = None,
    latent_mean: Annotated[str | None, _LATENT_MEAN] = None,
    prior: Annotated[str | None, _PRIOR] = None,
    prior_probability: Annotated[list[str] | None, _WEIGHT] = None,
    start_rate: Annotated[float | None, _START_RATE] = None,
    method: Annotated[str | None, _METHOD] = None,
    precision: Annotated[float | None, _PRECISION] = None,
    time_limit: Annotated[float | None, _TIME_LIMIT] = None,
    workers: Annotated[int | None, _WORKERS] = None,
    dic: Annotated[bool | None, _DIC] = None,
    checks: Annotated[bool | None, _CHECKS] = None,
    rungs: Annotated[int | None, _RUNGS] = None,
    exponent: Annotated[float | None, _EXPONENT] = None,
    iterations: Annotated[int | None, _ITERATIONS] = None,
    burn_in: Annotated[int | None, _BURN_IN] = None,
    thin: Annotated[int | None, _THIN] = None,
    replicates: Annotated[int | None, _REPLICATES] = None,
) -> None:
    """Rank models of an outbreak by their evidence.

    For example: epifactor compare cases.csv --population 120 --out results
    """
    from epifactor.analysis.plan import load_plan
    from epifactor.api import run_and_keep
    from epifactor.present.text import printable, show_result
    from epifactor.store.document import as_json

    models = _parsed_models(model or [])
    flags = _given(
        seed=seed,
        method=method,
        precision=precision,
        start_rate=start_rate,
        prior=prior,
        period_mean=period_mean,
        latent_mean=latent_mean,
        prior_probabilities=_parsed_weights(prior_probability or []) or None,
        foods=foods,
        served=served,
        drop_one=drop_one,
        dic=dic,
        checks=checks,
        time_limit=time_limit,
        workers=workers,
    )
    ladder = _given(
        rungs=rungs,
        exponent=exponent,
        iterations=iterations,
        burn_in=burn_in,
        thin=thin,
        replicates=replicates,
    )
    plan = load_plan(source, reading)
    chosen = plan.settings | flags
    workers = chosen.pop("workers", None)
    run_and_keep(
        plan.outbreak,
        models or plan.models or None,
        _settings(chosen, ladder),
        workers=workers,
        out=out,
        command=lambda result: _command_line(result, has_seed=seed is not None),
        announce=lambda result: show_result(as_json(result) if json else result.summary(full)),
    )
    if out is not None:
        print(f"Wrote report.html and the results to {printable(out)}", file=sys.stderr)


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _settings(chosen: dict[str, Any], ladder: dict[str, Any]) -> "Settings":
    from epifactor.analysis.settings import Settings

    settings = Settings(**chosen)
    if ladder and settings.method != "power-posterior":
        flag = next(iter(ladder)).replace("_", "-")
        raise SettingsError(f"--{flag} is a setting of one method. Add --method power-posterior.")
    return replace(settings, ladder=replace(settings.ladder, **ladder))


def _parsed_models(texts: list[str]) -> "dict[str, Model]":
    from epifactor.model.expression import parse_model

    models = {}
    for text in texts:
        match = _NAMED_MODEL.fullmatch(text)
        name, expression = (g for g in match.groups() if g is not None) if match else (text, text)
        name = name.strip()
        if not name:
            raise ModelError(f"--model {text!r} has no name. Write it like 'plain=SIR()'.")
        if name in models:
            raise ModelError(f"Two models are named {name!r}. Give each a name of its own.")
        try:
            models[name] = parse_model(expression)
        except ModelError as error:
            message = f"In model {name!r}: {error}" if match else str(error)
            raise ModelError(message + _SINGLE_QUOTES * text.startswith("'")) from error
    return models


def _parsed_weights(texts: list[str]) -> dict[str, float]:
    weights = {}
    for text in texts:
        name, _, weight = (part.strip() for part in text.rpartition("="))
        if name in weights:
            raise SettingsError(f"--prior-probability is given twice for {name!r}. Keep one.")
        try:
            weights[name] = float(weight if name else "")
        except ValueError:
            raise SettingsError(
                f"Cannot read --prior-probability {text!r}. Write a model's name and a number, "
                "like 'plain=0.25'."
            ) from None
    return weights


def _command_line(result: "ComparisonRecord", has_seed: bool) -> str:
    seed = [] if has_seed else ["--seed", str(result.settings.seed)]
    subcommand, rest = sys.argv[1:2], sys.argv[2:]
    arguments = [*seed, *rest] if "--" in rest else [*rest, *seed]
    return shlex.join(["epifactor", *subcommand, *arguments])
