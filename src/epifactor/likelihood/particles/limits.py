"""The few mixtures of exposures and imports that the filter cannot weigh."""

from collections import Counter

from epifactor.likelihood.target import Target
from epifactor.model.reach import Source


def feature_obstacle(target: Target) -> str | None:
    outbreak = target.outbreak
    if outbreak.imports and target.index_cases and outbreak.start is None:
        return (
            "index cases beside imported ones need --start. Give it, or mark them as imported too"
        )
    reaches = (route.reach for route in target.form.routes)
    blank = [reach for reach in reaches if isinstance(reach, Source) and reach.has_blanks]
    uses = Counter(source.exposed.tobytes() for source in blank)  # type: ignore[union-attr]
    if any(source.lasting is not None for source in blank) or any(n > 1 for n in uses.values()):
        return (
            "a column with blanks can say who shared only one Exposure, at one instant. Fill "
            "them in with yes or no"
        )
    return None
