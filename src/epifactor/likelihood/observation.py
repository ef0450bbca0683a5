"""Which recorded times a model explains, and which lengths it leaves unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError, list_some
from epifactor.model.distributions import Distribution, Gamma, Uniform, Weibull
from epifactor.model.models import SEIR, Model, Observed, Period
from epifactor.model.part import Parameter, at_prior_median, show
from epifactor.model.schedule import known_changes
from epifactor.record.outbreak import Outbreak, Windows

_TIE_TOLERANCE = 1e-10  # of the time span; a change of unit must not break a tie


class ImpossibleData(Exception):
    """The model gives the data probability zero. The message names the cases at fault."""


@dataclass(frozen=True)
class Observation:
    """The outbreak as one model sees it, with cases sorted and time 0 at the first recorded time.

    `windows` has each kind of time that the model uses, with those up to `known_at` bounded by
    `until`. Others may be infected who had not reached that event. The fields from `known_time` on
    read each window as the point at its start, and are checked only if `is_exact`.

    A case becomes infectious at its `known_time`, less the length `before_known` if that is
    unknown. It was infected `before_start` earlier: a fixed lag or another unknown length.
    """

    explains: tuple[str, ...]
    rows: Integers  # of each case in the outbreak
    names: tuple[str, ...]
    clock_zero: float
    windows: Mapping[str, Windows]
    start: float | None
    until: float | None
    known_at: str
    known_time: Floats
    removal: Floats
    before_known: Distribution | None
    before_start: Distribution | float
    infection: Floats | None  # known if there are no unknown lengths
    recorded_stages: tuple[tuple[Distribution, Floats], ...]

    @property
    def cases(self) -> int:
        return len(self.rows)

    @property
    def span(self) -> float:
        ends = np.concatenate([[self.until or 0.0], *(w.latest for w in self.windows.values())])
        return float(ends[ends < np.inf].max()) or 1.0

    @property
    def tolerance(self) -> float:
        return _tolerance(self.span, self.clock_zero)

    @property
    def is_exact(self) -> bool:
        return not any(windows.widths.any() for windows in self.windows.values())

    @property
    def latest_start(self) -> float:
        """The last moment that the first recorded event can have come."""
        return float(min(windows.latest.min(initial=np.inf) for windows in self.windows.values()))

    @property
    def latent_stages(self) -> tuple[Distribution, ...]:
        stages = self.before_known, self.before_start
        return tuple(stage for stage in stages if isinstance(stage, Distribution))

    @property
    def is_conditional(self) -> bool:
        """With infection times recorded, the evidence is conditional on the index case."""
        return "infection" in self.explains


def _tolerance(span: float, clock_zero: float) -> float:
    """Times this close differ only by rounding."""
    return float(_TIE_TOLERANCE * span + 8 * np.spacing(abs(clock_zero)))


def times_used(model: Model, outbreak: Outbreak) -> tuple[str, ...]:
    """The kinds of recorded time that the model refers to, or an error if they do not suit it."""
    first = model.periods.get("latent", model.periods.get("incubation"))
    given = isinstance(model.periods["period"], Observed)
    kinds = [kind for kind in outbreak.recorded if kind != "onset" or first is not None]
    if "incubation" in model.periods and "onset" not in kinds:
        raise ModelError(
            "incubation is the time from infection to onset, but the data have no onset times. "
            "Name their column (--onset), or use SEIR(latent=...) or a plain SIR."
        )
    if "removal" not in kinds and (given or "onset" in outbreak.recorded.keys() - kinds):
        raise ModelError(
            "No removals were recorded, so the model must say how onset follows infection and how "
            "long a case stays infectious. Use SEIR(...) or SIR(incubation=...), with a length "
            "or a distribution for the period."
        )
    if given and kinds == ["removal"]:
        raise ModelError(
            "period=Observed() takes the removals as given, which leaves nothing to explain. "
            "With onset times, add incubation=...; without, give the period a distribution."
        )
    return tuple(kinds)


def times_explained(model: Model, outbreak: Outbreak) -> tuple[str, ...]:
    """The recorded times whose density the evidence is. A fixed length has no density."""
    kinds = times_used(model, outbreak)
    first = model.periods.get("latent", model.periods.get("incubation"))
    ends = {"onset": first, "removal": model.periods["period"]}
    return (kinds[0], *(kind for kind in kinds[1:] if isinstance(ends[kind], Distribution)))


def observe(model: Model, outbreak: Outbreak) -> Observation:
    """The view of a bound model."""
    kinds = times_used(model, outbreak)
    rows = np.lexsort([outbreak.recorded[kind] for kind in reversed(kinds)])
    spans = [np.array(outbreak.windows(kind))[:, rows] for kind in kinds]
    dated = (span[0][np.isfinite(span).all(axis=0)] for span in spans)
    zero = next((float(row.min()) for row in dated if row.size), outbreak.start or 0.0)
    known_at = outbreak.entry if outbreak.entry in kinds else "removal"
    if outbreak.until is not None:
        for span in spans[: kinds.index(known_at) + 1]:
            span[1] = np.minimum(span[1], outbreak.until)
    windows = {kind: Windows(*span - zero) for kind, span in zip(kinds, spans, strict=True)}
    is_exact = "removal" in kinds and not any(each.widths.any() for each in windows.values())
    times = {kind: outbreak.recorded[kind][rows] - zero for kind in kinds}
    names = tuple(outbreak.people.ids[row] for row in rows)
    period, removal = model.periods["period"], times.get("removal", times[kinds[-1]])
    latent = model.periods.get("latent", 0.0)
    first = model.periods.get("incubation", latent)
    hides_onsets = "infection" in times and "onset" not in times and isinstance(first, Distribution)
    is_exact &= not hides_onsets
    is_seir = isinstance(model, SEIR)
    tolerance = _tolerance(np.nanmax(removal, initial=0.0) or 1.0, zero)

    recorded: list[tuple[str, Period, Floats, tuple[str, ...]]] = []
    before_known: Period = 0.0
    if "infection" in times:
        known_time = times["infection"]
        lags = (
            times["onset"] - known_time
            if "onset" in times
            else np.full(len(rows), first if is_exact else 0.0)
        )
        # An index case recorded with no delay started at its onset. Every model must then leave
        # that length unexplained, or their Bayes factor would depend on the unit of time.
        may_skip = is_seir or isinstance(first, Distribution)
        count = outbreak.usual_index_cases if model.index_cases is None else model.index_cases
        skip = may_skip * int(np.cumprod((lags[:count] == 0) | ("onset" not in times)).sum())
        lags[:skip] = 0.0
        if "onset" in times:
            stage = "latent" if is_seir else "incubation"
            recorded.append((stage, first, lags[skip:], names[skip:]))
        recorded.append(("infectious", period, removal - known_time - lags, names))
        known_time = times.get("onset", known_time + lags) if is_seir else known_time
    elif "onset" in times:
        recorded.append(("infectious", period, removal - times["onset"], names))
        known_time, before_known = times["onset"], (0.0 if is_seir else first)
    else:
        known_time, before_known = removal, period
    for stage, law, lengths, whose in recorded if is_exact else ():
        snap(lengths, (0.0, *getattr(law, "support", ())), tolerance)
        check_lengths(stage, law, lengths, whose, tolerance)

    infection = None
    if isinstance(before_known, float):
        known_time = known_time - before_known
        if ("infection" in times and not hides_onsets) or isinstance(latent, float):
            infection = times["infection"] if "infection" in times else known_time - latent  # type: ignore[operator]
        if infection is not None and is_exact and len(rows):
            infection, known_time, removal = restore_ties(
                [infection, known_time, removal], tolerance
            )
            for row in (infection, known_time, removal):
                snap(row, _changes_near(model, zero, row), tolerance)
    return Observation(
        explains=times_explained(model, outbreak),
        rows=rows,
        names=names,
        clock_zero=zero,
        windows=windows,
        start=None if outbreak.start is None else outbreak.start - zero,
        until=None if outbreak.until is None else outbreak.until - zero,
        known_at=known_at,
        known_time=known_time,
        removal=removal,
        before_known=before_known if isinstance(before_known, Distribution) else None,
        before_start=0.0 if infection is not None else latent,  # type: ignore[arg-type]
        infection=infection,
        recorded_stages=tuple(
            (law, lengths) for _, law, lengths, _ in recorded if isinstance(law, Distribution)
        ),
    )


def _changes_near(model: Model, clock_zero: float, times: Floats) -> list[float]:
    """The known times at which transmission changes. Here each content stands for its own slot."""
    modifiers = (modifier for term in model.transmission.terms() for modifier in term.modifiers)
    pieces = (piece for modifier in modifiers for piece in modifier.pieces(lambda held: held))
    return known_changes(
        pieces, lambda held: held if isinstance(held, float) else None, clock_zero, times
    )


def restore_ties(arrays: list[Floats], tolerance: float) -> list[Floats]:
    """Make equal again the times that differ only by the rounding of a subtraction."""
    distinct, inverse = np.unique(np.concatenate(arrays), return_inverse=True)
    leads = np.diff(distinct, prepend=-np.inf) > tolerance
    return np.split(distinct[leads][np.cumsum(leads) - 1][inverse], len(arrays))


def snap(values: Floats, marks: Sequence[float], tolerance: float) -> None:
    """Put back on a mark, in place, the values that only rounding has moved off it."""
    for mark in marks:
        values[np.abs(values - mark) <= tolerance] = mark


def check_lengths(
    stage: str, law: object, lengths: Floats, names: tuple[str, ...], tolerance: float
) -> None:
    def who(faulty: np.ndarray) -> str:
        return f"case {list_some([names[case] for case in np.flatnonzero(faulty)])}"

    if (lengths < 0).any():
        raise ImpossibleData(f"the latent period would outlast the removal of {who(lengths < 0)}.")
    if isinstance(law, float) and (faulty_cases := abs(lengths - law) > tolerance).any():
        raise ImpossibleData(
            f"the {stage} period is fixed at {show(law)}, but differs for {who(faulty_cases)}."
        )
    if not isinstance(law, Distribution):
        return
    zero = lengths <= 0
    if zero.any() and isinstance(law, Gamma | Weibull):
        lowest = law.shape.prior.support[0] if isinstance(law.shape, Parameter) else law.shape
        if lowest < 1:  # type: ignore[operator]
            raise ModelError(
                f"The {stage} period has length 0 for {who(zero)}, where the density of a shape "
                "below 1 is infinite. Use Exp() or Observed(), or record finer times."
            )
    low, high = law.support
    outside = (lengths < low) | (lengths > high)
    if isinstance(law, Uniform):  # an unknown end never reaches the limit of its prior
        outside |= (lengths == low) & isinstance(law.low, Parameter)
        outside |= (lengths == high) & isinstance(law.high, Parameter)
    if zero.any() and not np.isfinite(at_prior_median(law).log_density(0.0)):
        outside |= zero
    if outside.any():
        raise ImpossibleData(
            f"the recorded {stage} period of {who(outside)} has a length that this distribution "
            "rules out. Exp() or Observed() allows any length, 0 included."
        )
