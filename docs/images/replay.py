"""Draw replay.png, and print the figures of the table beside it in the page on forecasts."""

from pathlib import Path

from matplotlib import pyplot

import epifactor as ef

stages = "latent=Exp(mean=9), period=Exp(mean=7)"
truth = f'SEIR(MassAction(0.27) * Step("1995-05-09", factor=0.2), {stages})'
record = {"start": "1995-03-20", "observe": "onsets-alone", "resolution": "day"}
whole = ef.simulate(truth, 200_000, least_size=50, seed=2, **record)

spread = "MassAction(Gamma(4, 14))"
models = {
    "steady": f"SEIR({spread}, {stages})",
    "controlled": f'SEIR({spread} * Step("1995-05-09", factor=Uniform(0, 1)), {stages})',
}
figure, panels = pyplot.subplots(1, 3, figsize=(12, 3.2), layout="constrained")
for date, ax in zip(("1995-04-25", "1995-05-23", "1995-07-11"), panels, strict=True):
    result = ef.compare(whole.observed(until=date), models, seed=1, precision=0.1, checks=False)
    forecast = result.forecast(28, by="week")
    print(forecast)
    ef.plots.forecast(forecast, ax=ax).set_title(f"As of {date}", pad=22)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
