"""Run a comparison, showing its progress and keeping its results, and open a saved one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from epifactor.analysis.compare import check_outbreak, run_comparison
from epifactor.analysis.courses import SeriesForecastRecord
from epifactor.analysis.forecast import forecast, with_usual_forecast
from epifactor.analysis.predictions import ForecastRecord
from epifactor.analysis.results import ComparisonRecord
from epifactor.analysis.settings import Settings
from epifactor.analysis.standard_models import Models
from epifactor.errors import list_some, whole_number
from epifactor.evidence.records import Ladder
from epifactor.model.distributions import Distribution
from epifactor.model.models import Model
from epifactor.present import forecast as forecast_text
from epifactor.present import frames, report, terminal
from epifactor.present.progress import showing_progress
from epifactor.present.series import forecast as series_text
from epifactor.present.text import show_notices
from epifactor.record.outbreak import Outbreak
from epifactor.store import forecasts, saving, unfinished

if TYPE_CHECKING:
    import pandas


class Forecast(ForecastRecord):
    """The cases to come: their `average`, and by name in `models` and `groups`."""

    def to_dataframe(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(forecast_text.rows(self), columns=list(forecast_text.COLUMNS))

    def save(self, folder: str | Path) -> None:
        """Write forecast.csv, forecast.json and forecast.png."""
        forecasts.save(self, folder)

    def __repr__(self) -> str:
        return forecast_text.as_text(self)


class SeriesForecast(SeriesForecastRecord):
    """Each of the `series` in the rows to come, and the same by name in `models` and `groups`."""

    def to_dataframe(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(series_text.rows(self), columns=list(series_text.COLUMNS))

    def save(self, folder: str | Path) -> None:
        """Write forecast.csv, forecast.json and forecast.png."""
        forecasts.save(self, folder)

    def __repr__(self) -> str:
        return series_text.as_text(self)


class Comparison(ComparisonRecord):
    """The results by model name, in the order given. `settings.seed` is the seed that was used."""

    def to_dataframe(self) -> "pandas.DataFrame":
        return frames.to_dataframe(self)

    def save(self, folder: str | Path) -> None:
        """Write the report and everything that `ef.load` needs."""
        saving.save(self, folder)

    def forecast(
        self,
        horizon: float | str | date | None = None,
        *,
        by: str | float | None = None,
        factor: float | None = None,
        from_time: float | str | date | None = None,
        models: Mapping[str, Model | str] | None = None,
    ) -> Forecast | SeriesForecast:
        """The recorded cases to come, if the data were read with `until`; or each series.

        Args:
            horizon: How far ahead, or the last date. By default 28 intervals, or 8 if each is a
                week or more.
            by: "day", "week", "month" or a number. By default, the resolution of the data.
            factor: What if every route of transmission were multiplied by this?
            from_time: The time or date when that begins. By default, when recording stopped.
            models: After `ef.load`, any models with parts defined in Python, by name.
        """
        found = forecast(self, horizon, by, factor, from_time, models)
        return (Forecast if isinstance(found, ForecastRecord) else SeriesForecast)(**vars(found))

    def summary(self, full: bool = False) -> str:
        """The text that the command prints: one screen, or with `full` every table."""
        return terminal.as_text(self, full)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report.notebook_html(self)


def load(folder: str | Path) -> Comparison:
    """Restore the comparison that `out=`, `--out` or `Comparison.save` wrote to this folder."""
    return Comparison(**vars(saving.load(folder)))


def compare(
    outbreak: Outbreak,
    models: Models = None,
    *,
    seed: int | None = None,
    method: str = Settings.method,
    precision: float = Settings.precision,
    start_rate: float | None = None,
    prior: Distribution | str | None = None,
    period_mean: tuple[float, float] | str | None = None,
    latent_mean: tuple[float, float] | str | None = None,
    prior_probabilities: Mapping[str, float] | None = None,
    foods: str | Sequence[str] | None = None,
    served: float | str | date | None = None,
    drop_one: bool = False,
    dic: bool = False,
    checks: bool = True,
    time_limit: float = Settings.time_limit,
    ladder: Ladder | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Weigh the evidence that an outbreak gives for each of several models.

    Args:
        outbreak: From `ef.read`, `ef.datasets` or `ef.Outbreak`.
        models: Models or their expressions: a mapping by name, a sequence, or just one. With
            none, a standard set is chosen to suit the data.
        seed: Makes the run repeatable, with any number of workers. With none, a fresh seed is
            drawn and recorded in `result.settings.seed`.
        method: "auto" picks the best estimator for each model. "exact", "tempering" and
            "power-posterior" insist on one.
        precision: The standard error to aim for in each log evidence.
        start_rate: The rate ψ of an exponential prior on the time from the first infection to
            the first recorded time. By default that prior is flat.
        prior: The prior for every rate that a model leaves unset, such as `Exp(1)`. By default
            each gets a prior scaled to the outbreak's time span.
        period_mean: A 95% prior range for the mean infectious period, as `(3, 7)` or "3..7". It
            replaces the default in every model that leaves that mean unset.
        latent_mean: The same for the latent period.
        prior_probabilities: A positive weight for every model, by name. They are normalised for
            you, and are equal by default.
        foods: Yes-or-no columns to compare as the vehicle, or "all". `result.foods` has the
            answer. With no models given, the likeliest is then fitted as a shared exposure.
        served: When the foods were eaten: a time, a date, or a column of each person's own.
        drop_one: Compare the one given model with each of its drop-one reductions.
        dic: Also compute DIC6.
        checks: Also work out the sensitivity to the priors, the fit checks and the inferred
            number infective.
        time_limit: Seconds for each model with its checks. One that then falls short says so.
        ladder: The settings of "power-posterior", as an `ef.Ladder`.
        workers: How many cores to use. By default, all.
        out: A folder for the report and for everything that `ef.load` needs. If the run is
            stopped, the same call reuses the models that had finished.
        progress: By default, progress goes to standard error when that is a terminal or the run
            is long. True always shows it. False shows neither progress nor notices.

    Returns:
        A `Comparison`, which maps each model's name to its `ModelResult` and has the `verdict`.
    """
    check_outbreak(outbreak)
    settings = Settings(
        seed=seed,
        method=method,
        precision=precision,
        start_rate=start_rate,
        prior=prior,  # type: ignore[arg-type]  # Settings parses text
        period_mean=period_mean,  # type: ignore[arg-type]
        latent_mean=latent_mean,  # type: ignore[arg-type]
        prior_probabilities=prior_probabilities,
        foods=foods,  # type: ignore[arg-type]
        served=served,  # type: ignore[arg-type]
        drop_one=drop_one,
        dic=dic,
        checks=checks,
        time_limit=time_limit,
        ladder=Ladder() if ladder is None else ladder,
    )
    return run_and_keep(outbreak, models, settings, workers=workers, out=out, progress=progress)


def run_and_keep(
    outbreak: Outbreak,
    models: Models,
    settings: Settings,
    *,
    workers: int | None,
    out: str | Path | None,
    progress: bool | None = None,
    command: Callable[[Comparison], str] | None = None,
    announce: Callable[[Comparison], None] | None = None,
) -> Comparison:
    """What `compare` and the command line share.

    `command` gives the line that repeats the run, once its seed is known. `announce` is given the
    results before they are saved, so that they are seen even if the disk has since filled.
    """
    notify = show_notices if progress is not False else lambda notices: None
    if workers is not None:
        workers = whole_number("workers", workers, least=1)
    notify(outbreak.notices)
    with ExitStack() as stack:
        store = None
        if out is not None:
            store = unfinished.Unfinished(stack.enter_context(saving.claimed(out)))
            stack.callback(store.remove_if_empty)
            if settings.seed is None:
                settings = replace(settings, seed=store.seed())
        with showing_progress(progress) as show:
            show("preparing")
            record = run_comparison(
                outbreak,
                models,
                settings,
                workers=workers,
                progress=show,
                store=store,
                finished=show.finished,
            )
            if any(model.restart for model in record.models):
                show("forecasting")
            record = with_usual_forecast(record)
        finished = datetime.now().astimezone().replace(microsecond=0)
        comparison = Comparison(**vars(replace(record, finished=finished)))
        if command:
            comparison = replace(comparison, command=command(comparison))
        if store and store.reused:
            notify([f"Picked up a stopped run, reusing its results for {list_some(store.reused)}."])
        notify(comparison.notices)
        try:
            if announce:
                announce(comparison)
        finally:  # a closed pipe must not cost the saved results
            if store and out is not None:
                with showing_progress(progress) as show:
                    show("writing the report")
                    saving.save(comparison, out)
                store.clear()
    return comparison
