"""Run the benchmarks and print them as Markdown. The peers get environments of their own."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))  # for the published problems

from benchmarks import commands, efficiency, kernels, outbreaks, series

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", help="peers, filters, commands, kernels or outbreaks")
parser.add_argument("--seeds", type=int, default=20, help="for the comparison with the peers")
parser.add_argument("--only", default="", help="time only the commands whose name matches this")
parser.add_argument("--patience", type=float, default=900, help="seconds allowed each command")
parser.add_argument("--against", default="", help="the src folder of another version, to time too")
options = parser.parse_args()

parts = {
    "peers": lambda: efficiency.measure(options.seeds),
    "filters": lambda: series.measure(5 * options.seeds),
    "commands": lambda: commands.measure(options.only, options.patience, options.against),
    "kernels": kernels.measure,
    "outbreaks": outbreaks.measure,
}
if unknown := set(options.parts) - set(parts):
    parser.error(f"unknown part {unknown.pop()!r}")
for part in options.parts or parts:
    parts[part]()
