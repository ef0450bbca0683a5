"""Which times the record and the model's fixed lengths leave open, and a coordinate for each."""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import ModelError, list_some
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import INFECTION, ONSET, PINNED, REMOVAL, TIED, Record
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.observation import ImpossibleData, check_lengths, restore_ties, snap
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.schedule import known_changes
from epifactor.record.outbreak import KINDS


def has_coordinates(target: Target) -> bool:
    """Whether anything about the history is left open."""
    seen, form = target.observation, target.form
    blocks = np.cumsum([0, *(not isinstance(law, float) for law in stage_lengths(form))])
    is_pinned = np.zeros((3, seen.cases), bool)
    for kind, windows in seen.windows.items():
        is_pinned[blocks[KINDS.index(kind)]] |= windows.widths == 0
    return form.dispersion is not None or not is_pinned[: blocks[-1] + 1].all()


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
        self._place(*self._nominal_windows(low, high, is_point))
        self._pin_lengths()

        is_free = self.events["kind"] > TIED
        has_multiplier = np.full((seen.cases, 1), form.dispersion is not None)
        wanted = np.hstack([is_free, has_multiplier])
        numbers = np.where(wanted, np.cumsum(wanted).reshape(wanted.shape) - 1, -1)
        self.events["coordinate"], self.cases["multiplier"] = numbers[:, :3], numbers[:, 3]
        self.cases["end"] = np.cumsum(wanted.sum(axis=1))
        self.cases["first"] = self.cases["end"] - wanted.sum(axis=1)
        self.case, self.event = np.nonzero(wanted)  # of each coordinate; a multiplier is event 3
        kinds = np.column_stack([self.events["kind"], np.full(seen.cases, layout.AFTER)])[wanted]
        stages = np.clip(self.event - (kinds == layout.AFTER), 0, 1) + (self.event == 3)
        self.stage = np.where(np.isin(kinds, (layout.BEFORE, layout.AFTER)), stages, layout.STAGES)
        records = np.column_stack([low, high, np.isin(np.arange(seen.cases), self.named)])
        self.cohort = np.unique(records, axis=0, return_inverse=True)[1].ravel()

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
            ),
            start=math.nan if seen.start is None else float(seen.start),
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

    def _who(self, faulty: Flags | np.bool_) -> str:
        return list_some([self.target.observation.names[case] for case in np.flatnonzero(faulty)])

    def _named(self) -> Integers:
        outbreak, count = self.target.outbreak, self.target.index_cases
        if others := [outbreak.people.ids[row] for row in outbreak.index if row >= outbreak.cases]:
            raise ImpossibleData(
                f"index case {list_some(others)} is not among the cases, yet the model records "
                "every case. Give it reporting=, or leave that person out of --index."
            )
        if count > outbreak.cases:
            raise ImpossibleData(f"it has {count} index cases, but only {outbreak.cases} fell ill.")
        if count == outbreak.cases:
            return np.arange(count)
        return np.flatnonzero(np.isin(self.target.observation.rows, outbreak.index))

    def _may_be_first(self, low: Floats, high: Floats) -> Flags:
        if len(self.named) == self.target.index_cases:
            return np.isin(np.arange(len(low)), self.named)
        return low[:, INFECTION] <= high.min() + self.tolerance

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

    def _place(self, low: Floats, high: Floats, is_pinned: Flags) -> None:
        """Choose each case's anchor, the event best known, and how the others follow from it."""
        events, order = self.events, np.arange(3)
        bounds = np.isfinite(low) * 1 + np.isfinite(high)
        usual = KINDS.index(next(iter(self.target.observation.windows)))
        anchor = (4 * is_pinned + 2 * bounds + (order == usual)).argmax(axis=1)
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
        self.cases["anchor"] = anchor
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
        marks = known_changes(pieces, form.known, seen.clock_zero, known)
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

    def encode(self, nominal: Floats) -> Floats:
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
        columns: Any = (
            np.clip(np.nan_to_num(share, nan=0.5), 1e-12, 1 - 1e-12),
            np.log(np.maximum(length, 1e-12 * record.span)),
        )
        share, length = (np.pad(rows, ((0, 0), (0, 1)))[self.case, self.event] for rows in columns)
        return np.where(self.stage == layout.STAGES, share, length)
