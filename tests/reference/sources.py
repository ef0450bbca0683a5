"""The likelihood of exposures with no spread, by small steps in time. It shares no code."""

import math
from dataclasses import dataclass, field

import numpy as np

STEP = 0.02
TIMES = np.arange(-1200, 500) * STEP  # each step runs from its time to the next
ANY = (-math.inf, math.inf)


@dataclass
class Dose:
    amount: float
    at: float | None = None  # None for the start
    lasting: float = 0.0
    opens: bool = False


@dataclass
class Person:
    doses: list[Dose]
    windows: dict[str, tuple[float, float]] | None = None  # None if no recorded case
    stay: tuple[float, float] = ANY
    since: tuple[float, float] = (math.inf, 1.0)  # a time and a factor
    blank: tuple[float, list[Dose]] = field(
        default_factory=lambda: (0.0, [])
    )  # chance of these too
    is_import: bool = False


def _within(law, window, times):
    low, high = window
    return law.pdf(low - times) if low == high else law.cdf(high - times) - law.cdf(low - times)


def _to_be_seen(windows, latent, period):
    """The chance of the record, for an infection at the beginning and the middle of each step."""
    onset, removal = windows.get("onset", ANY), windows.get("removal", ANY)
    low, high = windows.get("infection", ANY)
    found = []
    for times in (TIMES, TIMES + STEP / 2):
        if removal == ANY:
            chances = _within(latent, onset, times)
        elif onset[0] == onset[1]:
            chances = _within(latent, onset, times) * _within(period, removal, onset[0])
        else:
            steps = np.arange(len(TIMES))
            by_lag = np.diff(latent.cdf(np.arange(len(TIMES) + 1) * STEP - (times[0] - TIMES[0])))
            middles = TIMES + STEP / 2
            then = _within(period, removal, middles) * (middles > onset[0]) * (middles < onset[1])
            chances = np.correlate(then, by_lag, "full")[len(TIMES) - 1 + steps]
            if removal[1] == math.inf == onset[1]:  # an onset beyond the last step
                chances = chances + latent.sf(TIMES[-1] + STEP - times)
        found.append(chances * (times >= low - 1e-9) * (times < high - 1e-9))
    return np.stack(found, axis=1).ravel()


def _hazards(person, doses, start):
    """At the beginning of each step, and then within it."""
    hazards = np.zeros((len(TIMES), 2))
    for dose in doses:
        at = start if dose.at is None else dose.at
        if dose.lasting:
            inside = (at < TIMES + STEP / 2) & (at + dose.lasting > TIMES + STEP / 2)
            hazards[:, 1] += inside * dose.amount * STEP / dose.lasting
        else:
            hazards[:, 0] += dose.amount * (abs(TIMES - at) < STEP / 2)
    times = TIMES + 1e-9
    is_open = (times > max(start, person.stay[0])) & (times < person.stay[1])
    return (
        hazards * (is_open * np.where(times > person.since[0], person.since[1], 1))[:, None]
    ).ravel()


def log_likelihood(people, latent, period, start=None, until=None, known_at="onset", reporting=1.0):
    """Of labelled people, with no constant. A start of None is integrated over."""
    waiting = {known_at: (until, math.inf), "infection": (-math.inf, until)}
    seen = [
        _to_be_seen(p.windows or waiting, latent, period)
        if p.windows or until
        else 0 * np.r_[TIMES, TIMES]
        for p in people
    ]
    by_then = np.repeat((until or math.inf) - 1e-9 > TIMES, 2)

    def chance(person, own, doses, start):
        hazards = _hazards(person, doses, start) * by_then
        infected = np.exp(hazards - hazards.cumsum()) * -np.expm1(-hazards)
        found = reporting * infected @ own
        return found if person.windows else found + 1 - reporting * infected.sum()

    def given(start):
        whole = idle = nobody = 1.0
        for person, own in zip(people, seen, strict=True):
            if person.is_import:
                whole *= reporting * STEP * own[1::2].sum()
                continue
            sums = np.zeros(3)
            share, more = person.blank
            for weight, doses in ((1 - share, person.doses), (share, person.doses + more)):
                missed = math.exp(-_hazards(person, [d for d in doses if d.opens], start).sum())
                without = chance(person, own, [d for d in doses if not d.opens], start)
                sums += weight * np.array(
                    [chance(person, own, doses, start), missed * without, missed]
                )
            whole, idle, nobody = whole * sums[0], idle * sums[1], nobody * sums[2]
        if not any(dose.opens for person in people for dose in person.doses):
            return whole
        return (whole - idle) / (1 - nobody) if nobody < 1 else 0.0

    if start is not None:
        return math.log(given(start))
    return math.log(5 * STEP * sum(map(given, TIMES[600:1450:5] + 2 * STEP)))
