"""Carry outbreaks forward from whoever is infected already, one event at a time.

Routes come in two sorts. A shared route presses on everyone at once, and a person is infected
when its accumulated pressure passes their threshold (Sellke's construction). A pair route books
each new infective's contacts in advance: a Poisson process at the rate in `kernels/routes.py`.
Either way, the next time t solves rate x (the schedule's integral from now to t) = what is left of
a standard exponential draw. Shared routes come first in every table, and pair routes last.

Among people who are all alike, an exposure is a shared route; at an instant, its whole dose is
pressure at once. Otherwise its infections are `booked` beforehand. With a `Crowd`, thresholds will
not do, so a shared route presses on the total risk, and draws whom it infects.
"""

import math
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records, record_type
from epifactor.kernels.jit import kernel, routine
from epifactor.kernels.routes import ROUTE_FIELDS, drive
from epifactor.kernels.schedule import integral, time_of_integral
from epifactor.kernels.simulation.agenda import Agenda, bring_forward, drop_first
from epifactor.kernels.simulation.crowd import Crowd, pick, plant, time_of_dose, update
from epifactor.kernels.simulation.pairs import Pairs, next_reached, weigh_by_distance, weigh_links

SUSCEPTIBLE, BOOKED, LATENT, INFECTIVE, REMOVED = range(5)
ROUTE = record_type(ROUTE_FIELDS)


class Routes(NamedTuple):
    """The model's routes, for each draw of the parameters."""

    records: Records  # (route)
    values: Floats  # (draw, slot)
    rates: Floats  # (draw, route)
    schedules: Records  # (draw, route, piece), on the draw's own clock
    instants: Floats  # (draw, route): when its rate is taken all at once, as a dose; or NaN


class Runs(NamedTuple):
    """A batch of outbreaks, each on a clock of its own. Every array is by run first."""

    draw: Integers  # its row of parameter values
    now: Floats
    stop: Floats  # no one is infected after this
    open_until: Floats  # up to this, it goes on even when no one is infected
    cases: Integers
    most: Integers  # it is halted as soon as it has more cases than this
    susceptible: Floats  # used only if people are all alike
    scale: Floats  # how many real people each of these stands for
    needed: Floats  # by shared route: the pressure to its next infection
    spent: Floats  # by shared route: how much of an instant's dose has been taken
    # The rest are by person. Everyone's lengths are drawn beforehand.
    infection: Floats  # infinite until it happens
    latent: Floats
    incubation: Floats
    period: Floats
    infectiousness: Floats
    route: Integers
    infector: Integers  # known only on a pair route


class Queues(NamedTuple):
    """The order in which each shared route would infect the people."""

    person: Integers  # (run, route, turn)
    gap: Floats  # likewise: the pressure since the turn before; one more, infinite, ends it
    turn: Integers  # (run, route)


@routine
def _book_contacts(
    routes: Routes,
    pairs: Pairs,
    crowd: Crowd | None,
    runs: Runs,
    run: int,
    agenda: Agenda,
    entries: int,
    stage: Integers,
    source: int,
    start: float,
    end: float,
    random: np.random.Generator,
) -> tuple[int, int, float]:
    """Returns the new number of entries, and a route and distance at which a kernel failed."""
    draw = runs.draw[run]
    for route in range(len(pairs.first)):
        row = len(routes.records) - len(pairs.first) + route
        record, schedule = routes.records[row], routes.schedules[draw, row]
        whole = integral(schedule, start, end)
        dose = routes.rates[draw, row] * whole * pairs.infectiousness[draw, route, source]
        if record.is_superspread:
            dose *= runs.infectiousness[run, source]
        if crowd is not None:  # book as if at the highest risk, then see when the dose is reached
            dose *= crowd.ceiling[draw, row]
        if pairs.ruler[route, 0] > 0:
            values, infection = routes.values[draw], runs.infection[run]
            faulty = weigh_by_distance(pairs, record, values, draw, route, source, infection)
            if faulty >= 0:
                return entries, row, faulty
        first, stop = pairs.first[route, source], pairs.stop[route, source]
        while first < stop and dose > 0:
            reached, share = next_reached(pairs, first, stop, dose, random)
            first = reached + 1
            if reached == stop or stage[pairs.target[reached]] > BOOKED:
                continue
            person = pairs.target[reached]
            if crowd is None:
                time = time_of_integral(schedule, start, share * whole)
            else:
                amount = share * whole * crowd.ceiling[draw, row]
                time = time_of_dose(crowd, schedule, draw, row, person, start, end, amount)
                if time == math.inf:
                    continue
            time = time if time < end else end
            if stage[person] == SUSCEPTIBLE:
                stage[person], agenda.position[person], agenda.time[entries] = BOOKED, entries, end
                entries += 1
            if time <= agenda.time[agenda.position[person]]:
                bring_forward(agenda, agenda.position[person], time, person)
                runs.route[run, person], runs.infector[run, person] = row, source
    return entries, -1, 0.0


@kernel
def spread(
    routes: Routes,
    runs: Runs,
    queues: Queues | None,
    pairs: Pairs | None,
    crowd: Crowd | None,
    booked: Floats,
    agenda: Agenda,
    stage: Integers,
    rate: Floats,
    random: np.random.Generator,
) -> tuple[int, int, float]:
    """Fill in each run's infections. A run that was halted can be passed in again to go on.

    `booked` is by (run, person), or has no columns. `stage` is scratch space by person, and `rate`
    by shared route.

    Without `queues` or a `crowd` people are all alike, and are numbered as they are infected.
    Returns the draw, the route and the argument at which a formula was not a rate, or else a route
    of -1.
    """
    is_alike = queues is None and crowd is None
    for run in range(len(runs.draw)):
        draw, now, stop, scale = runs.draw[run], runs.now[run], runs.stop[run], runs.scale[run]
        values, rates, schedules = routes.values[draw], routes.rates[draw], routes.schedules[draw]
        needed, infection = runs.needed[run], runs.infection[run]
        if pairs is not None:
            weigh_links(pairs, draw)
        entries = infective = moved = 0
        weighted, open_until, next_move = 0.0, runs.open_until[run], math.inf
        if crowd is not None:
            plant(crowd, draw, now, infection)
            while crowd.moments[moved] - crowd.origin[draw] <= now:
                moved += 1
        for person in range(runs.cases[run] if is_alike else len(stage)):
            start = infection[person] + runs.latent[run, person]
            stage[person] = SUSCEPTIBLE if infection[person] == math.inf else REMOVED
            end = start + (runs.incubation[run, person] + runs.period[run, person])
            if stage[person] == REMOVED and end > now:
                stage[person] = LATENT
                bring_forward(agenda, entries, start if start > now else now, person)
                entries += 1
        for person in range(booked.shape[1]):
            if stage[person] == SUSCEPTIBLE and booked[run, person] < math.inf:
                stage[person] = BOOKED
                bring_forward(agenda, entries, booked[run, person], person)
                entries += 1

        while True:
            soonest, winner = agenda.time[0] if entries > 0 else open_until, -1
            if crowd is not None:
                next_move = crowd.moments[moved] - crowd.origin[draw]
            is_move = next_move <= soonest and next_move < math.inf
            soonest = next_move if is_move else soonest
            is_last = (entries == 0 and not is_move) or soonest > stop
            soonest = stop if soonest > stop else soonest
            exposed = runs.susceptible[run] if is_alike else 1.0
            for route in range(len(needed)):
                if crowd is not None:
                    exposed = crowd.tree[route, 1]
                instant = routes.instants[draw, route]
                if not math.isnan(instant):
                    rate[route], left = 0.0, rates[route] - runs.spent[run, route]
                    if now <= instant < soonest and needed[route] < left * exposed:
                        soonest, winner = instant, route
                    continue
                record = routes.records[route]
                load = scale * (weighted if record.is_superspread else infective)
                pull = drive(record, values, infective, load)
                if not 0 <= pull < math.inf:
                    return draw, route, load
                rate[route] = rates[route] * pull * exposed
                if rate[route] > 0:
                    time = time_of_integral(schedules[route], now, needed[route] / rate[route])
                    if time < soonest:
                        soonest, winner = time, route
            if winner < 0 and is_last:
                break
            for route in range(len(needed)):
                if rate[route] > 0:
                    used = rate[route] * integral(schedules[route], now, soonest)
                    needed[route] = needed[route] - used if used < needed[route] else 0.0
            now = soonest

            if winner < 0 and is_move:
                if crowd is not None:
                    person, moved = crowd.movers[moved], moved + 1
                    update(crowd, draw, person, now, stage[person] <= BOOKED)
                continue
            if winner < 0:
                person = agenda.person[0]
                entries -= 1
                drop_first(agenda, entries)
            else:
                if queues is None:
                    runs.spent[run, winner] += needed[winner] / exposed
                    person, needed[winner] = runs.cases[run], -math.log1p(-random.random())
                    if crowd is None:
                        stage[person] = SUSCEPTIBLE
                    else:
                        person = pick(crowd, winner, random.random())
                else:
                    person = queues.person[run, winner, queues.turn[run, winner]]
                    queues.turn[run, winner] += 1
                    needed[winner] = queues.gap[run, winner, queues.turn[run, winner]]
                if stage[person] > BOOKED:
                    continue
                runs.route[run, person], runs.infector[run, person] = winner, -1
                if stage[person] == BOOKED:
                    bring_forward(agenda, agenda.position[person], now, person)
                    continue

            # Move `person`, who is off the agenda, to their next stage.
            if stage[person] == INFECTIVE:
                stage[person] = REMOVED
                infective -= 1
                weighted = weighted - runs.infectiousness[run, person] if infective > 0 else 0.0
                continue
            is_new = stage[person] <= BOOKED
            if is_new:
                stage[person], infection[person] = LATENT, now
                runs.cases[run] += 1
                runs.susceptible[run] -= 1
                if runs.cases[run] > runs.most[run]:
                    break
            due = infection[person] + runs.latent[run, person]
            end = due + (runs.incubation[run, person] + runs.period[run, person])
            if crowd is not None:  # they infect only while present, but stay ill after leaving
                if is_new:
                    update(crowd, draw, person, now, False)
                open_until = max(open_until, end)
                due = max(due, crowd.entry[person] - crowd.origin[draw])
                end = max(min(end, crowd.exit[person] - crowd.origin[draw]), now)
            if due <= now:
                stage[person] = INFECTIVE
                infective += 1
                weighted += runs.infectiousness[run, person]
                due = end
                if pairs is not None:
                    entries, route, faulty = _book_contacts(
                        routes, pairs, crowd, runs, run, agenda, entries, stage, person, now, due,
                        random,
                    )  # fmt: skip
                    if route >= 0:
                        return draw, route, faulty
            bring_forward(agenda, entries, due, person)
            entries += 1
        runs.now[run] = now
    return 0, -1, 0.0
