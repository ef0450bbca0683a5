"""A comparison as a fragment of HTML, which takes its look from the notebook."""

from epifactor.analysis.results import Comparison
from epifactor.present import tables
from epifactor.present.html import render


def as_html(comparison: Comparison) -> str:
    return render("notebook.html", comparison=comparison, tables=tables)
