"""Plots of a comparison. Each draws on `ax`, or on new pyplot axes, and returns the axes.

`model` is a model's name, and defaults to the most probable one.
"""

from epifactor.present.plots.diagram_plot import diagram
from epifactor.present.plots.evidence_plots import evidence, sensitivity, temperatures
from epifactor.present.plots.forecast_plots import forecast
from epifactor.present.plots.group_plots import forest
from epifactor.present.plots.outbreak_plots import (
    epidemic_curve,
    fit_statistic,
    infective,
    predictive,
)
from epifactor.present.plots.posterior_plots import posterior, route_shares, trace
from epifactor.present.plots.series_plots import compartment, series
from epifactor.present.plots.size_plots import final_sizes
from epifactor.present.plots.tree_plots import case_reproduction, generation_interval, tree

__all__ = [
    "case_reproduction",
    "compartment",
    "diagram",
    "epidemic_curve",
    "evidence",
    "final_sizes",
    "fit_statistic",
    "forecast",
    "forest",
    "generation_interval",
    "infective",
    "posterior",
    "predictive",
    "route_shares",
    "sensitivity",
    "series",
    "temperatures",
    "trace",
    "tree",
]
