"""Draw hagelloch-tree.png, as the page on infectors does."""

from pathlib import Path

import epifactor as ef
from epifactor.datasets import BUILT_IN

model = BUILT_IN["hagelloch"].models["full"].replace("incubation=1", "incubation=7")
result = ef.compare(ef.datasets.hagelloch(), {"routes": model}, seed=1, checks=False)
ax = ef.plots.tree(result, colour="classroom")
ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
