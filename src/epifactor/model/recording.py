"""`recording=`: each interval's count is drawn around the true events in it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import ModelError
from epifactor.model.formula import Slotter
from epifactor.model.measurements import DAYS, Count

_POISSON = 1e9  # a dispersion at which the two cannot be told apart


class RecordingForm(NamedTuple):
    """A count is negative binomial, with a mean of the day's weight x (reporting x true events +
    background x the interval's length). Every integer is a slot."""

    dispersion: int
    reporting: int
    background: int
    weekdays: tuple[int, ...]

    def noise(self, vectors: Floats) -> Floats:
        """The dispersion, reporting and background, along the last axis."""
        return np.clip(vectors[..., self[:3]], [1e-9, 1e-300, 0.0], _POISSON)

    def weights(self, vectors: Floats) -> Floats:
        """Of each day from Monday, along the last axis."""
        days = np.maximum(vectors[..., self.weekdays], 1e-300)
        return days / days.mean(axis=-1, keepdims=True)

    def means(
        self, vectors: Floats, events: Any, edges: Floats, is_listed: Flags | bool, monday: float
    ) -> Floats:
        """As (row, interval). The background acts in the intervals that are listed."""
        _, reporting, background = self.noise(vectors).T[..., None]
        means = reporting * events + background * np.diff(edges) * is_listed
        if np.isnan(monday):
            return means
        # The days of each weekday that have passed by each edge.
        weeks, within = np.divmod(edges[:, None] - monday, 7)
        passed = weeks + np.clip(within - np.arange(7), 0, 1)
        return means * (self.weights(vectors) @ np.diff(passed, axis=0).T) / np.diff(edges)

    def draw(self, vectors: Floats, means: Floats, random: np.random.Generator) -> Integers:
        dispersion = self.noise(vectors)[:, :1]
        return random.poisson(np.minimum(random.gamma(dispersion, means / dispersion), 1e15))


def recording_form(recording: Count, reporting: Any, slot: Slotter) -> RecordingForm:
    slots: Mapping[str, Any] = recording.slots()
    return RecordingForm(
        slot(slots.get("dispersion", _POISSON)),
        slot(reporting),
        slot(slots["background"]),
        tuple(slot(slots.get(day, 1.0)) for day in DAYS),
    )


def check_recording(recording: Any) -> None:
    if not isinstance(recording, Count):
        raise ModelError(f"recording must be Poisson() or NegativeBinomial(), not {recording!r}.")
    if recording.measured is not None or isinstance(recording.noise, str):
        raise ModelError(
            f"recording={recording!r} has a formula, which is for Compartments. A recording "
            "measures each interval's cases, so leave the formula out."
        )
