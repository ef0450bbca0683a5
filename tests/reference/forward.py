"""One outbreak simulated event by event, and the ways in which it matches a record."""

import numpy as np
from numba import njit

INFECTION, ONSET, REMOVAL = range(3)


@njit(cache=True)
def repeat(routes, people, rules, windows, likeness, starts, random):
    """Simulate each row of parameters once for each of its `starts`.

    Returns [row, repeat, (weight, over, infective, final size)]. The weight is the number of ways
    to give the record's rows to the cases, or if the outbreak may slide along the time axis, the
    total length of the slides that allow each way.
    """
    first_kind, end, slides = rules[3], rules[4], rules[6]
    reported = people[4]
    size, cases = len(likeness), len(windows)
    results = np.zeros((*starts.shape, 4))
    times, work = np.empty((size, 3)), np.empty((len(routes[0][0]), size))
    holder, room = np.empty(cases + 1, np.int64), np.empty((cases + 1, 2))
    for row in range(starts.shape[0]):
        for turn in range(starts.shape[1]):
            if not _spread(
                routes, people, rules, row, turn, starts[row, turn], cases, times, work, random
            ):
                continue
            weight, slide = _match(
                times, reported[row, turn], windows, likeness, first_kind, end, slides,
                holder, room, random,
            )  # fmt: skip
            if weight > 0:
                moved = times + slide
                is_ill = (moved[:, INFECTION] <= end) & (moved[:, REMOVAL] > end)
                results[row, turn, 0] = weight
                results[row, turn, 1] = not is_ill.any()
                results[row, turn, 2] = (is_ill & (moved[:, rules[0]] <= end)).sum()
                results[row, turn, 3] = np.isfinite(times[:, INFECTION]).sum()
    return results


@njit(cache=True)
def _spread(routes, people, rules, row, turn, now, cases, times, forces, random):
    """Fill in `times`. False if it is already plain that too many cases are recorded."""
    outside, pairs, response, decays, steps, is_superspread = routes
    order, first, period, own, reported = people
    infectious_from, index_cases, zero, _, end, has_latency, _ = rules
    size = len(times)
    times[:] = np.inf
    for person in order[row, turn, :index_cases]:
        times[person, INFECTION] = now
        times[person, ONSET] = now + (0.0 if has_latency else first[row, turn, person])
        times[person, REMOVAL] = times[person, ONSET] + period[row, turn, person]
    while True:
        horizon, infective, seen, gone = np.inf, 0, 0, 0
        for person in range(size):
            begins, stops = times[person, infectious_from], times[person, REMOVAL]
            if begins > now:
                horizon = min(horizon, begins)
            elif stops > now:
                horizon = min(horizon, stops)
                infective += 1
            seen += reported[row, turn, person] and stops < np.inf
            gone += reported[row, turn, person] and stops <= now
        if end == np.inf and seen > cases:
            return False
        is_outside_on = gone < cases if end == np.inf else now < end
        if now < end and outside[row].any():
            horizon = min(horizon, end)

        # Each route proposes its next infection, and the earliest wins.
        soonest, winner, winning_total = np.inf, -1, 0.0
        for route in range(len(forces)):
            total = 0.0
            for target in range(size):
                force = 0.0
                if times[target, INFECTION] == np.inf:
                    for source in range(size):
                        if times[source, infectious_from] <= now < times[source, REMOVAL]:
                            scale = own[row, turn, source] if is_superspread[route] else 1.0
                            force += pairs[row, route, source, target] * scale
                    force *= response[row, route, infective]
                    force += outside[row, route, target] * is_outside_on
                forces[route, target] = force
                total += force
            rate, decay = total, decays[row, route]
            for step in range(steps.shape[2]):
                if steps[row, route, step, 0] <= now:
                    rate *= steps[row, route, step, 1]
                else:
                    horizon = min(horizon, steps[row, route, step, 0])
            if rate > 0:
                wait = random.standard_exponential() / rate
                if decay != 0:
                    used = decay * wait * np.exp(decay * (now - zero))
                    wait = -np.log1p(-used) / decay if used < 1 else np.inf
                if now + wait < soonest:
                    soonest, winner, winning_total = now + wait, route, total
        if soonest >= horizon:
            if horizon == np.inf:
                return True
            now = horizon
            continue
        now, left, person = soonest, random.random() * winning_total, -1
        for target in range(size):
            if left >= 0 and forces[winner, target] > 0:
                person, left = target, left - forces[winner, target]
        times[person, INFECTION] = now
        times[person, ONSET] = now + first[row, turn, person]
        times[person, REMOVAL] = times[person, ONSET] + period[row, turn, person]


@njit(cache=True)
def _match(times, reported, windows, likeness, first_kind, end, slides, holder, room, random):
    """Try every way of giving rows to cases. Also returns a slide drawn from those that match."""
    cases, size = len(windows), len(times)
    weight, slide = 0.0, 0.0
    room[0, 0], room[0, 1] = (-np.inf, np.inf) if slides else (0.0, 0.0)
    depth, holder[0] = 0, -1
    while depth >= 0:
        low, high = room[depth, 0], room[depth, 1]
        if depth == cases:  # anyone else who would be reported must come too late
            for person in range(size):
                time = times[person, first_kind]
                if reported[person] and time < np.inf and person not in holder[:depth]:
                    low = max(low, end - time)
            if low <= high and low < np.inf:
                share = high - low if slides else 1.0
                weight += share
                if random.random() * weight < share:
                    slide = low + random.random() * (high - low)
            depth -= 1
            continue
        holder[depth] += 1
        person = holder[depth]
        if person == size:
            depth -= 1
            continue
        if not reported[person] or times[person, INFECTION] == np.inf:
            continue
        if likeness[person] != likeness[depth] or person in holder[:depth]:
            continue
        for kind in range(3):
            low = max(low, windows[depth, kind, 0] - times[person, kind])
            high = min(high, windows[depth, kind, 1] - times[person, kind])
        if low <= high:
            depth += 1
            room[depth, 0], room[depth, 1], holder[depth] = low, high, -1
    return weight, slide
