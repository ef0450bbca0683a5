"""Which times the record and the model's fixed lengths leave open, and a coordinate for each."""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import ModelError, list_some
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import INFECTION, ONSET, PINNED, REMOVAL, TIED, Record
from epifactor.likelihood.augmented.bounds import infection_bounds
from epifactor.likelihood.augmented.labels import (
    allowed_labels,
    exposures_of,
    has_lead,
    known_ends,
    known_start,
    pinned_events,
)
from epifactor.likelihood.augmented.risks import alike, traits
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.observation import ImpossibleData, check_lengths, restore_ties, snap
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.schedule import known_changes
from epifactor.record.outbreak import KINDS

# What a case's coordinate may be besides one of its events; and the one that is no case's.
_MULTIPLIER, _LABEL, _PLACE, _LEAD = range(3, 7)
_LEAST_ROOM = 1e-6  # of the time span


def has_coordinates(target: Target) -> bool:
    """Whether anything about the history is left open."""
    return target.form.dispersion is not None or has_lead(target) or not pinned_events(target).all()


class Coordinates:
    """The `record` that the kernels read. Arrays run over (case, event).

    Nominal times leave out the fixed lengths, so events that those tie together are one time, and
    the three events of a case are simply in order.
    """

    def __init__(self, target: Target) -> None:
        self.target, seen, form = target, target.observation, target.form
        self.laws = stage_lengths(form)
        self.lags = np.array([law if isinstance(law, float) else math.nan for law in self.laws])
        self.tolerance = seen.tolerance
        low, high = np.full((2, seen.cases, 3), [[[-np.inf]], [[np.inf]]])
        for kind, windows in seen.windows.items():
            low[:, KINDS.index(kind)], high[:, KINDS.index(kind)] = windows
        is_point = low == high
        high = high - 4 * self.tolerance * ~is_point  # an interval does not hold its own end
        self.cases = np.zeros(seen.cases, layout.CASE)
        self.events = np.zeros((seen.cases, 3), layout.EVENT)
        self.named = self._named()
        self.may_be_first = self._may_be_first(low, high)
        self.skips_latent = form.is_seir and self._skips_latent(low, high)
        earliest, latest, is_pinned = self._nominal_windows(low, high, is_point)
        is_open = (earliest[:, INFECTION] == -np.inf) | (latest.min(axis=1) == np.inf)
        self._choose_anchors(earliest, latest, is_pinned)
        self._narrow(earliest, latest, infection_bounds(target, low, high, self.may_be_first))
        self._place(earliest, latest, is_pinned)
        self._pin_lengths()

        self.allowed = allowed_labels(target, is_open, self.named)
        self._number()
        records = [*low.T, *high.T, np.isin(np.arange(seen.cases), self.named), *traits(target)]
        self.cohort = alike(records, seen.cases)[1]

        dated = low[np.isfinite(low)]
        self.record = Record(
            self.cases,
            self.events,
            self.lags,
            start_event=int(form.is_seir),
            index_cases=target.index_cases,
            named=self.named,
            index_skips_latent=bool(self.skips_latent),
            is_plainly_seeded=bool(
                (target.index_cases, len(self.named), seen.start) == (1, 0, None)
                and not (form.is_seir and "infection" in seen.windows)
                and all(route.is_from_cases for route in form.routes)
            ),
            labels=self.labels,
            has_labels=bool((self.labels["label"] >= 0).any()),
            lead=self.lead,
            start=known_start(target),
            latest_start=seen.latest_start if seen.latest_start < math.inf else 0.0,
            span=seen.span,
            centre=float(dated.mean()) if dated.size else 0.0,
            spread=seen.span / 4,
            clock_zero=float(seen.clock_zero),
        )

    def __len__(self) -> int:
        return len(self.case)

    @property
    def anchors(self) -> Any:
        """Each case's best known event."""
        return self.events[np.arange(len(self.cases)), self.cases["anchor"]]

    def _number(self) -> None:
        """Give each coordinate its `case`, its `event` and the `stage` whose length it is."""
        target, kinds, count = self.target, self.events["kind"], len(self.cases)
        lasting = [
            1 + n for n, source in exposures_of(target).items() if source.lasting is not None
        ]
        wanted = np.zeros((count, _LEAD), bool)
        wanted[:, :3], wanted[:, _MULTIPLIER] = kinds > TIED, target.form.dispersion is not None
        wanted[:, _LABEL] = self.allowed[:, 1:].any(axis=1)
        wanted[:, _PLACE] = self.allowed[:, lasting].any(axis=1)
        numbers = np.where(wanted, np.cumsum(wanted).reshape(wanted.shape) - 1, -1)
        self.events["coordinate"], self.cases["multiplier"] = numbers[:, :3], numbers[:, 3]
        self.cases["end"] = np.cumsum(wanted.sum(axis=1))
        self.cases["first"] = self.cases["end"] - wanted.sum(axis=1)
        self.labels = np.zeros(count, layout.LABELS)
        self.labels["label"], self.labels["place"] = numbers[:, _LABEL], numbers[:, _PLACE]
        self.labels["infection"] = numbers[:, :3][:, self._infection].max(axis=1)

        stages = np.tile([0, 0, 0, layout.SUPERSPREADING, layout.LABEL, layout.STAGES], (count, 1))
        is_length = np.isin(kinds, (layout.BEFORE, layout.AFTER))
        lengths = np.clip(np.arange(3) - (kinds == layout.AFTER), 0, 1)
        stages[:, :3] = np.where(is_length, lengths, layout.STAGES)
        (self.case, self.event), self.stage, self.lead = np.nonzero(wanted), stages[wanted], -1
        if has_lead(target):  # it is like the length that follows an infection, and comes last
            own = self.stage[self.labels["infection"][self.labels["infection"] >= 0]]
            stage = layout.PERIOD if layout.PERIOD in own else layout.FIRST_STAGE
            self.lead, self.stage = len(self.case), np.append(self.stage, stage)
            self.case, self.event = np.append(self.case, 0), np.append(self.event, _LEAD)

    def _who(self, faulty: Flags | np.bool_) -> str:
        return list_some([self.target.observation.names[case] for case in np.flatnonzero(faulty)])

    @property
    def _is_local(self) -> Flags:
        imported, rows = self.target.outbreak.imported, self.target.observation.rows
        return np.ones(len(rows), bool) if imported is None else ~imported[rows]

    def _named(self) -> Integers:
        outbreak, count = self.target.outbreak, self.target.index_cases
        if others := [outbreak.people.ids[row] for row in outbreak.index if row >= outbreak.cases]:
            raise ImpossibleData(
                f"index case {list_some(others)} is not among the cases, yet the model records "
                "every case. Give it reporting=, or leave that person out of --index."
            )
        local = np.flatnonzero(self._is_local)
        if count > len(local):
            here = " here" * bool(outbreak.imports)
            raise ImpossibleData(
                f"it has {count} index cases, but only {len(local)} fell ill{here}."
            )
        if count == len(local):
            return local
        return np.flatnonzero(np.isin(self.target.observation.rows, outbreak.index))

    def _may_be_first(self, low: Floats, high: Floats) -> Flags:
        if len(self.named) == self.target.index_cases:
            return np.isin(np.arange(len(low)), self.named)
        return self._is_local & (low[:, INFECTION] <= high.min() + self.tolerance)

    def _skips_latent(self, low: Floats, high: Floats) -> bool:
        """An index case starts infectious, unless the record shows a delay before its onset."""
        dated = self.may_be_first & (high[:, INFECTION] < np.inf)
        is_prompt = low[dated, ONSET] <= high[dated, INFECTION] + self.tolerance
        return is_prompt.sum() >= min(self.target.index_cases, dated.sum())

    def _nominal_windows(
        self, low: Floats, high: Floats, is_point: Flags
    ) -> tuple[Floats, Floats, Flags]:
        """Also set the windows that a case must respect in either of its two roles."""
        cases, is_fixed, start = self.cases, ~np.isnan(self.lags), int(self.target.form.is_seir)
        offsets = np.cumsum([0.0, *np.nan_to_num(self.lags)])
        offsets = np.tile(offsets - offsets[start], (len(low), 1))
        blocks = np.cumsum([0, *~is_fixed])
        with_start = blocks == blocks[start]
        own = with_start & (np.arange(3) >= self.skips_latent)
        cases["entry"] = start
        cases["ordinary_low"] = (low - offsets)[:, with_start].max(axis=1) - self.tolerance
        cases["ordinary_high"] = (high - offsets)[:, with_start].min(axis=1) + self.tolerance
        cases["index_low"] = (low - offsets)[:, own].max(axis=1)
        cases["index_high"] = (high - offsets)[:, own].min(axis=1)
        low, high, is_point, shift = low.copy(), high.copy(), is_point.copy(), offsets.copy()
        if self.skips_latent:
            # With no latent period an index case has other windows, so keep to one that suits both.
            cases["index_low"] = np.maximum(cases["index_low"], low[:, INFECTION])
            cases["index_high"] = np.minimum(cases["index_high"], high[:, INFECTION])
            by_infection = self.may_be_first & (high[:, INFECTION] < np.inf)
            by_infection &= ~is_point[:, own].any(axis=1)
            cases["entry"][by_infection] = INFECTION
            cases["ordinary_low"][by_infection] += offsets[0, INFECTION] if is_fixed[0] else -np.inf
            cases["ordinary_high"][by_infection] += offsets[0, INFECTION] if is_fixed[0] else np.inf
            if is_fixed[0]:
                unused = np.where(by_infection[:, None], own, with_start & ~own)
                unused &= self.may_be_first[:, None]
                low[unused], high[unused], is_point[unused] = -np.inf, np.inf, False
                shift[by_infection, INFECTION] = 0.0
                offsets[by_infection] -= offsets[0, INFECTION] * with_start
        self.events["offset"] = offsets
        low, high = low - shift, high - shift
        for block in set(blocks):
            tied = blocks == block
            is_point[:, tied] = is_point[:, tied].any(axis=1, keepdims=True)
            low[:, tied] = low[:, tied].max(axis=1, keepdims=True)
            high[:, tied] = high[:, tied].min(axis=1, keepdims=True)
        return low, high, is_point

    def _choose_anchors(self, low: Floats, high: Floats, is_pinned: Flags) -> None:
        bounds = np.isfinite(low) * 1 + np.isfinite(high)
        usual = KINDS.index(next(iter(self.target.observation.windows)))
        self.cases["anchor"] = (4 * is_pinned + 2 * bounds + (np.arange(3) == usual)).argmax(axis=1)

    def _narrow(self, low: Floats, high: Floats, bounds: Floats) -> None:
        """Bound the nominal infections, in place. A window left empty is for the search to name."""
        earliest, latest = bounds - self.events["offset"][:, INFECTION]
        latest[latest >= high.min(axis=1)] = np.inf  # it would add nothing
        room = np.minimum(latest, high.min(axis=1)) - np.maximum(earliest, low[:, INFECTION])
        is_narrowed = (room > _LEAST_ROOM * self.target.observation.span)[:, None] & self._infection
        np.maximum(low, earliest[:, None], out=low, where=is_narrowed)
        np.minimum(high, latest[:, None], out=high, where=is_narrowed)

    @property
    def _infection(self) -> Flags:
        """The events that fixed lengths tie to the infection, which is one of them."""
        return np.cumsum([0, *np.isnan(self.lags)]) == 0

    def _place(self, low: Floats, high: Floats, is_pinned: Flags) -> None:
        """Choose how each case's events follow from its anchor."""
        events, order, anchor = self.events, np.arange(3), self.cases["anchor"]
        bounds = np.isfinite(low) * 1 + np.isfinite(high)
        low = np.maximum.accumulate(low, axis=1)
        high = np.minimum.accumulate(high[:, ::-1], axis=1)[:, ::-1]
        if (faulty := (high - low < np.where(is_pinned, -1, 1) * self.tolerance).any(axis=1)).any():
            raise ImpossibleData(
                f"its fixed lengths do not fit between the recorded times of case "
                f"{self._who(faulty)}. Give those periods a distribution."
            )
        is_later, is_earlier = order > anchor[:, None], order < anchor[:, None]
        has_low, has_high = np.isfinite(low) | is_later, np.isfinite(high) | is_earlier
        is_fixed = ~np.isnan(self.lags)
        is_tied = (is_later & [False, *is_fixed]) | (is_earlier & [*is_fixed, False])
        events["kind"] = np.select(
            [is_pinned, is_tied, has_low & has_high, has_high, has_low],
            [PINNED, TIED, layout.WITHIN, layout.BEFORE, layout.AFTER],
            layout.ANYWHERE,
        )
        is_open = np.isin(events["kind"], (layout.BEFORE, layout.AFTER)) & (bounds == 0)
        is_delayed = (events["offset"][:, ONSET] != events["offset"][:, REMOVAL])[:, None]
        events["is_length"] = is_open & (is_later | is_earlier) & ~(is_delayed & ~is_fixed[1])
        events["low"], events["high"] = low, np.where(is_pinned, low, high)
        entry = self.cases["entry"][:, None]
        self.cases["entry_moves"] = ~np.take_along_axis(is_pinned, entry, 1)[:, 0]
        if self.laws[1] is None and (faulty := ~np.isfinite(high - low)[:, 1:].all(axis=1)).any():
            raise ModelError(
                f"period=Observed() takes the onsets and removals as given, but case "
                f"{self._who(faulty)} lacks one. Give the period a distribution, or exclude these."
            )

    def _pin_lengths(self) -> None:
        """Known times and lengths, with the ties that rounding broke put back."""
        events, form, seen = self.events, self.target.form, self.target.observation
        is_pinned = events["kind"] == PINNED
        known = restore_ties([(events["low"] + events["offset"])[is_pinned]], self.tolerance)[0]
        pieces = (piece for route in form.routes for piece in route.schedule)
        marks = known_changes(pieces, form.known, seen.clock_zero, known) + known_ends(self.target)
        snap(known, marks if seen.start is None else [*marks, seen.start], self.tolerance)
        events["time"] = events["length"] = np.nan
        events["time"][is_pinned] = known
        is_own = is_pinned & (events["offset"] == 0)
        events["low"][is_own] = events["high"][is_own] = events["time"][is_own]
        for stage, law in enumerate(self.laws):
            if not isinstance(law, Law):
                continue
            lengths = events["time"][:, stage + 1] - events["time"][:, stage]
            snap(lengths, (0.0, *law.distribution.support), self.tolerance)
            # An index case recorded with no delay started at its onset. Every model must then
            # leave that length unexplained, or Bayes factors would depend on the unit of time.
            is_exempt = self.may_be_first & (lengths == 0) & (stage == 0)
            is_exempt &= np.cumsum(is_exempt) <= self.target.index_cases
            events["length"][:, stage + 1], events["is_scored"][:, stage + 1] = lengths, ~is_exempt
            is_exempt |= self.cases["entry"] != form.is_seir
            rows = np.flatnonzero(~np.isnan(lengths) & ~is_exempt)
            name = "infectious" if stage else "latent" if form.is_seir else "incubation"
            whose = tuple(seen.names[row] for row in rows)
            check_lengths(name, law.distribution, lengths[rows], whose, self.tolerance)

    def encode(self, nominal: Floats, labels: Integers, places: Floats, start: float) -> Floats:
        """The coordinates that come nearest to these nominal times, with multipliers of 1."""
        events, record, order = self.events, self.record, np.arange(3)
        anchor = self.cases["anchor"][:, None]
        earlier, later = np.roll(nominal, 1, axis=1), np.roll(nominal, -1, axis=1)
        low = np.where(order > anchor, np.maximum(events["low"], earlier), events["low"])
        high = np.where(order < anchor, np.minimum(events["high"], later), events["high"])
        with np.errstate(all="ignore"):
            share = np.where(
                events["kind"] == layout.WITHIN,
                (nominal - low) / (high - low),
                0.5 + np.arctan((nominal - record.centre) / record.spread) / np.pi,
            )
        length = np.where(events["kind"] == layout.BEFORE, high - nominal, nominal - low)
        shares, others = np.zeros((2, len(nominal), _LEAD + 1))
        shares[:, :3], shares[:, _PLACE] = np.nan_to_num(share, nan=0.5), places
        others[:, :3], others[:, _LABEL] = np.log(np.maximum(length, 1e-12 * record.span)), labels
        if self.lead >= 0:
            others[:, _LEAD] = math.log(max(record.latest_start - start, 1e-12 * record.span))
        share, other = shares[self.case, self.event], others[self.case, self.event]
        return np.where(self.stage == layout.STAGES, np.clip(share, 1e-12, 1 - 1e-12), other)
