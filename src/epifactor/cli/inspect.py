"""`epifactor inspect`: show how a data file is read."""

import sys
from typing import Any

from epifactor.cli.data_options import Source, with_reading_options


@with_reading_options
def inspect(source: Source, reading: dict[str, Any]) -> None:
    """Show how a data file is read, with its epidemic curve."""
    from epifactor.analysis.plan import find_recipe, parse_models, read_data
    from epifactor.present.inspection import describe_reading
    from epifactor.present.text import show_notices, show_result

    recipe = find_recipe(source)
    understood = read_data(recipe, reading)
    models = parse_models(recipe)
    if not any(model.recording for model in models.values()):
        understood.draft.refuse_excess()
    show_notices(understood.draft.notices)
    blocks = "utf" in (sys.stdout.encoding or "").lower()
    show_result(describe_reading(understood, list(models), blocks))
