"""From a history's events to the people whom they befell."""

from typing import Any

from epifactor.arrays import Floats, Integers
from epifactor.kernels.counts.layout import INFECTION, Problem, Records
from epifactor.kernels.jit import kernel
from epifactor.kernels.randomness import uniform


@kernel
def name_people(
    problem: Problem,
    event_flows: Integers,
    event_times: Floats,
    ends: Integers,
    pools: Integers,
    sizes: Integers,
    people: Records,
    random: Any,
) -> None:
    """Every stay is exponential, so an event befalls anyone in its source with equal chance.

    Each history's events finish at its one of `ends`, which is left holding where its people do.
    An event of flow -1 is the recording of an index case. `pools` (compartment, place) and `sizes`
    are working memory. Each of `people` gets its times, and its place in the record if it has one.
    """
    settings, flows = problem.settings[0], problem.flows
    first = count = 0
    for history in range(len(ends)):
        sizes[:] = 0
        cases = 0
        for event in range(first, ends[history]):
            number = event_flows[event]
            if number < 0:
                people[count - 1 - cases].case, cases = cases, cases + 1
                continue
            flow, is_start = flows[number], number == len(flows) - 1
            for _ in range(settings.index_cases if is_start else 1):
                if is_start or number == INFECTION:
                    person, count = count, count + 1
                    people[person].is_index = is_start
                else:
                    place = int(uniform(random) * sizes[flow.source])
                    sizes[flow.source] -= 1
                    person = pools[flow.source, place]
                    pools[flow.source, place] = pools[flow.source, sizes[flow.source]]
                pools[flow.target, sizes[flow.target]] = person
                sizes[flow.target] += 1
                people[person].times[flow.first_time : flow.last_time] = event_times[event]
                is_given = is_start and settings.starts_recorded and settings.unrecorded < 0
                if number == settings.recorded or is_given:
                    people[person].case, cases = cases, cases + 1
        first, ends[history] = ends[history], count
