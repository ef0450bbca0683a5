"""Draw the paths of declared compartments forward in time."""

from dataclasses import replace

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.series import layout
from epifactor.kernels.series.filter import MOST_EVENTS
from epifactor.kernels.series.marks import marks_for, on_steps
from epifactor.kernels.series.packing import FADING, Packed, paces
from epifactor.kernels.series.program import programs_of
from epifactor.model.paths import Paths
from epifactor.model.soundness import fault_warnings, is_usable
from epifactor.model.system import System, Values

# Time is cut into moves of a tenth of the fastest turn. One that expects more than so many events
# is taken in a leap, which then errs by about a thousandth of a turn.
_TURNS, _LEAP_ABOVE, _MOST_MOVES = 0.1, 300.0, 200_000
_ROWS_AT_ONCE = 50  # so that Ctrl-C is heard


def simulate_paths(
    system: System, values: Values, starts: Floats, times: Floats, random: np.random.Generator
) -> Paths:
    """One path for each of `starts` and the row of `values` that goes with it, kept at `times`."""
    starts = np.asarray(starts, np.float64)
    values = {name: np.broadcast_to(row, starts.shape) for name, row in values.items()}
    return _drawn(system, values, system.initial(values, len(starts)), starts, times, random)


def continue_paths(
    paths: Paths, times: Floats, random: np.random.Generator, system: System | None = None
) -> Paths:
    """The paths carried on through those of these times that are later than their own. Another
    `system` with the same compartments, flows and unknowns may take over."""
    times, last = np.asarray(times, np.float64), paths.times[-1]
    system, times = system or paths.system, times[times > last]
    if not len(times):
        return replace(paths, system=system)
    is_waiting = paths.starts > last
    sizes = np.where(
        is_waiting[:, None], system.initial(paths.values, len(paths)), paths.sizes[:, -1]
    )
    later = _drawn(system, paths.values, sizes, np.fmax(paths.starts, last), times, random)
    return replace(
        paths,
        system=system,
        times=np.append(paths.times, later.times),
        sizes=np.concatenate([paths.sizes, later.sizes], axis=1),
        moved=np.concatenate([paths.moved, later.moved + paths.moved[:, -1:]], axis=1),
        warnings=tuple(dict.fromkeys(paths.warnings + later.warnings)),
    )


def _drawn(
    system: System, values: Values, sizes: Floats, starts: Floats, times: Floats,
    random: np.random.Generator,
) -> Paths:  # fmt: skip
    times, count, places = np.unique(times), len(starts), sizes.shape[1]
    first, usable = float(starts.min()), np.flatnonzero(is_usable(sizes))
    packed = Packed(
        system, programs_of(system, []), marks_for(system, None, times, {}), (first,) * 2
    )
    with np.errstate(divide="ignore"):
        wanted = _TURNS / paces(system, values, np.nan_to_num(sizes), first, times[-1])
    span = max(times[-1] - first, 1e-9)
    longest = np.clip(wanted, span / _MOST_MOVES, span)
    points = packed.points(
        values,
        sizes,
        starts=on_steps(system, starts),
        longest=longest,
        leap_above=np.where(longest > 2 * wanted, np.inf, _LEAP_ABOVE),
    )
    problem, seeds = (
        packed.problem(fading=FADING / 2),
        random.integers(2**64, size=count, dtype=np.uint64),
    )
    drawn, faults = (
        np.full((count, len(times), places + len(system.moves)), np.nan),
        np.zeros(count),
    )
    for block in range(0, len(usable), _ROWS_AT_ONCE):
        rows = usable[block : block + _ROWS_AT_ONCE]
        own = type(points)(*(table[rows] for table in points))
        outcome = packed.run(
            problem, own, 1, seeds[rows], np.ones(len(rows), np.int64), np.zeros(1, np.int64)
        )
        drawn[rows], faults[rows] = outcome.paths, outcome.found[:, layout.FAULT]
    warnings = fault_warnings(system, (), faults)
    if lost := int(np.isnan(drawn[usable, -1, 0]).sum()):
        warnings += (
            f"{lost:,} of {count:,} paths were given up, since their rates were too fast to leap "
            f"over and gave more than {MOST_EVENTS:,} events. Use slower rates or tighter priors.",
        )
    return Paths(system, values, starts, times, drawn[..., :places], drawn[..., places:], warnings)
