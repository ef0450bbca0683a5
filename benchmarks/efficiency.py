"""CPU seconds times the variance of the log evidence, for epifactor and its peers."""

import json
import os
import subprocess
import sys
import time
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import epifactor as ef
from validation.common import fit, heading, row

HERE = Path(__file__).parent
PEERS = {"particles": ["particles", "numpy<2", "numba"], "dynesty": ["dynesty", "numba"]}
SHAPE = 10
MODEL, SETTINGS = f"SIR(period=Gamma({SHAPE}))", {"prior": "Exp(1)", "start_rate": 1.0}
PUBLISHED = -210.23  # ± 0.02, from a separate implementation


def environment(peer: str) -> Path:
    home = HERE / ".environments" / peer
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (home / "ready").exists():
        print(f"Installing {peer} ...", file=sys.stderr)
        venv.create(home, with_pip=True, clear=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", *PEERS.get(peer, [peer])],
            check=True,
            capture_output=True,
        )
        (home / "ready").touch()
    return python


def _peer(peer: str, outbreak: ef.Outbreak, seeds: int) -> tuple[str, np.ndarray]:
    task = {"removals": outbreak.removal.tolist(), "population": outbreak.population}
    one_thread = os.environ | {
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": "",
    }

    def run(*arguments: object) -> str:
        return subprocess.check_output(
            [environment(peer), *map(str, arguments)], env=one_thread, text=True
        )

    version = run("-c", f"from importlib.metadata import version; print(version({peer!r}))")
    lines = run(
        HERE / "peers" / f"run_{peer}.py", json.dumps(task | {"shape": SHAPE, "seeds": seeds})
    )
    return f"{peer} {version.strip()}", np.array([json.loads(line) for line in lines.splitlines()])


def _ours(outbreak: ef.Outbreak, seeds: int, **options: object) -> np.ndarray:
    rows = []
    for seed in range(seeds):
        began = time.process_time()
        result = fit(outbreak, MODEL, seed, **SETTINGS, **options)
        rows.append((result.log_evidence, time.process_time() - began))
    return np.array(rows)


def measure(seeds: int) -> None:
    outbreak = ef.datasets.abakaliki()
    _ours(outbreak, 1)  # compile
    with ThreadPoolExecutor(1) as other_core:
        peers = other_core.map(lambda peer: _peer(peer, outbreak, seeds), PEERS)
        runs = {
            "epifactor, tempering": _ours(outbreak, seeds),
            "epifactor, tempering to ± 0.01": _ours(outbreak, seeds, precision=0.01),
            "epifactor, power-posterior": _ours(
                outbreak, seeds, method="power-posterior", ladder=ef.Ladder(replicates=1)
            ),
            **dict(peers),
        }
    columns = (
        "Method",
        "CPU seconds",
        "Spread",
        f"Mean less {PUBLISHED}",
        "Seconds × variance",
        "Relative",
    )
    heading(f"Abakaliki, gamma({SHAPE}) period, {seeds} seeds", *columns)
    costs = {name: rows[:, 1].mean() * rows[:, 0].var(ddof=1) for name, rows in runs.items()}
    for name, rows in runs.items():
        spread = rows[:, 0].std(ddof=1)
        bias = f"{rows[:, 0].mean() - PUBLISHED:+.3f} ± {spread / seeds**0.5:.3f}"
        relative = costs[name] / costs["epifactor, tempering"]
        row(
            name,
            f"{rows[:, 1].mean():.2f}",
            f"{spread:.3f}",
            bias,
            f"{costs[name]:.2g}",
            f"{relative:,.1f}",
        )
