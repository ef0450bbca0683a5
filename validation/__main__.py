"""Run the long statistical checks, print them as Markdown, and fail if any does."""

import argparse
import sys
import time
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))  # for the brute-force reference

from validation import (
    auto_resolution,
    calibration,
    combinations,
    compartments,
    error_bars,
    filter_against_samplers,
    forecasts,
    hard_cases,
    infectors,
    particles,
    reference_values,
    second_opinions,
    series_forecasts,
    slow_corner,
    sources,
    tracing,
    unfinished,
    verdicts,
)
from validation.common import heading, row

parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)


def seeds(if_quick: int, divided_by: int = 1) -> int:
    given = options.seeds
    return if_quick if options.quick and not given else max((given or 100) // divided_by, 3)


def outbreaks(if_quick: int, divided_by: int = 1) -> int:
    given = options.outbreaks
    return if_quick if options.quick and not given else max((given or 300) // divided_by, 2)


def largest() -> int:
    return int(options.largest or (100 if options.quick else 1000))


# Each says whether it passed, or gives None if `only` matched none of its cases.
checks = {
    "errors": lambda only: error_bars.check(seeds(12), only, options.quick),
    "calibration": lambda only: calibration.check(outbreaks(12), only),
    "filter": lambda only: filter_against_samplers.check(outbreaks(4, divided_by=30), only),
    "infectors": lambda only: infectors.check(outbreaks(90), only),
    "stays": lambda only: tracing.check(outbreaks(8, divided_by=2), only),
    "sources": lambda only: sources.check(outbreaks(12), only),
    "forecasts": lambda only: forecasts.check(outbreaks(20), only),
    "compartments": lambda only: compartments.check(seeds(6, 2), outbreaks(20), only),
    "series": lambda only: series_forecasts.check(outbreaks(20), only),
    "auto": lambda only: auto_resolution.check(outbreaks(2, divided_by=15), only),
    "values": lambda only: reference_values.check(only),
    "mixed": lambda only: combinations.check(outbreaks(30, divided_by=2), only),
    "opinions": lambda only: second_opinions.check(outbreaks(60), only),
    "unfinished": lambda only: unfinished.check(only),
    "corner": lambda only: slow_corner.check(seeds(4, divided_by=5), only, options.quick),
    "particles": lambda only: particles.check(seeds(8), only, options.quick),
    "hard": lambda only: hard_cases.check(only, options.quick),
    "verdicts": lambda only: verdicts.check(options.outbreaks or outbreaks(5, 2), largest(), only),
}
parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(checks)}")
parser.add_argument("--quick", action="store_true", help="few replicates: minutes, and not hours")
parser.add_argument("--seeds", type=int, help="for each check of the error bars; by default 100")
parser.add_argument("--outbreaks", type=int, help="for each calibration; by default 300")
parser.add_argument(
    "--largest", type=int, help="cases in a usual verdict's outbreak; by default 1,000"
)
parser.add_argument("--only", default="", help="run only the cases whose name has this text")
options = parser.parse_args()

if unknown := set(options.parts) - set(checks):
    parser.error(f"unknown part {unknown.pop()!r}")
passed, seconds = {}, {}
for part in options.parts or checks:
    began = time.monotonic()
    try:
        outcome = checks[part](options.only)
    except Exception:  # the other parts are still worth having
        traceback.print_exc()
        outcome = False
    if outcome is not None:
        passed[part], seconds[part] = outcome, time.monotonic() - began
if not passed:
    among = " that --quick runs" * options.quick
    parser.error(f"no case{among} has {options.only!r} in its name, so nothing was checked")

heading("Summary", "Part", "Seconds", "Passed")
for part in passed:
    row(part, f"{seconds[part]:.0f}", "yes" if passed[part] else "NO")
failed = [part for part in passed if not passed[part]]
print(f"\nFailed: {', '.join(failed)}." if failed else "\nAll checks passed.")
sys.exit(bool(failed))
