"""Draw hagelloch.png, the README's picture."""

from pathlib import Path

from matplotlib.figure import Figure

import epifactor as ef
from epifactor.datasets import BUILT_IN

result = ef.compare(ef.datasets.hagelloch(), BUILT_IN["hagelloch"].models, seed=1, checks=False)
figure = Figure(figsize=(11.5, 3.1), layout="constrained")
curve, evidence, routes = figure.subplots(1, 3, width_ratios=(1.25, 1, 1))
ef.plots.epidemic_curve(result, ax=curve).set_title("Measles in Hagelloch", pad=20)
ef.plots.evidence(result, ax=evidence).set_title("Which routes matter?", pad=20)
ef.plots.route_shares(result, "full", ax=routes).set_title("Routes in the full model", pad=20)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=120)
