"""Run the long statistical checks, print them as Markdown, and fail if any does."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))  # for the brute-force reference

from validation import (
    auto_resolution,
    calibration,
    combinations,
    error_bars,
    filter_against_samplers,
    forecasts,
    hard_cases,
    infectors,
    particles,
    reference_values,
    second_opinions,
    slow_corner,
    unfinished,
)

checks = {
    "errors": lambda: error_bars.check(options.seeds, options.only),
    "calibration": lambda: calibration.check(options.outbreaks, options.only),
    "filter": lambda: filter_against_samplers.check(max(options.outbreaks // 30, 2), options.only),
    "infectors": lambda: infectors.check(options.outbreaks, options.only),
    "forecasts": lambda: forecasts.check(options.outbreaks, options.only),
    "auto": lambda: auto_resolution.check(max(options.outbreaks // 15, 1)),
    "values": lambda: reference_values.check(options.only),
    "mixed": lambda: combinations.check(options.outbreaks // 2, options.only),
    "opinions": lambda: second_opinions.check(options.outbreaks, options.only),
    "unfinished": lambda: unfinished.check(options.only),
    "corner": lambda: slow_corner.check(max(options.seeds // 5, 3)),
    "particles": lambda: particles.check(options.seeds, options.only),
    "hard": lambda: hard_cases.check(options.only),
}
parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(checks)}")
parser.add_argument("--seeds", type=int, default=100, help="for each check of the error bars")
parser.add_argument("--outbreaks", type=int, default=300, help="for each calibration")
parser.add_argument("--only", default="", help="run only the cases whose name has this text")
options = parser.parse_args()

if unknown := set(options.parts) - set(checks):
    parser.error(f"unknown part {unknown.pop()!r}")
failed = [part for part in options.parts or checks if not checks[part]()]
print(f"\nFailed: {', '.join(failed)}." if failed else "\nAll checks passed.")
sys.exit(bool(failed))
