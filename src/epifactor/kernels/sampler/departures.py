"""People whose risk changes in time, because they come and go or by `Since`.

A person's susceptibility at time t is written as its last value, plus the amount by which it
*drops* at each change still to come:

    s(t) = s(last) + sum, over the changes with t <= their time, of (s(before) - s(after))

So each change is like one more susceptible, with that drop as their susceptibility, who *departs*
at its time. An arrival is a departure with a negative drop. A case's own departures are cut short
by its infection. The routes can then count a departure as they count a case who infects nobody:
each has a column after the cases' in `Forces`, in which only the infection is used.
"""

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.layout import INFECTION, REMOVAL, START
from epifactor.kernels.sampler.workspace import Context
from epifactor.kernels.schedule import factor_at


@routine
def keep_to_stays(context: Context, cases: range) -> None:
    """A case infects only while it is present, and its departures come by its infection."""
    model, times = context.model, context.work.forces.times
    for case in cases:
        risk = model.risks[case]
        times[START, case] = min(max(times[START, case], risk.entry), risk.exit)
        times[REMOVAL, case] = min(max(times[REMOVAL, case], risk.entry), risk.exit)
        for own in range(risk.first, risk.end):
            time = min(model.departures[own].time, times[INFECTION, case])
            times[INFECTION, model.width + own] = time


@routine
def set_risks(context: Context, number: int, cases: range) -> None:
    """Set each case's gain as it was at its infection, and the clocks of its departures."""
    model, rates, forces = context.model, context.work.rates, context.work.forces
    clocks = forces.clocks[number, INFECTION]
    for case in cases:
        risk, time, category = (
            model.risks[case],
            forces.times[INFECTION, case],
            model.category[case],
        )
        for own in range(risk.end - 1, risk.first - 1, -1):
            clocks[model.width + own] = min(rates.readings[number, own], clocks[case])
            if time <= model.departures[own].time:
                category = model.departures[own].before
        gain = rates.factors[number, 0, category] * (time <= risk.exit)
        if model.routes[number].timed:
            gain *= factor_at(rates.schedules[number], time)
        forces.gain[number, case] = gain
