"""Each row of parameters gets its own delays, even where no other time depends on the row."""

import numpy as np
import pandas as pd
import pytest

import epifactor as ef
from epifactor.likelihood.sources.likelihood import Sources
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.runtime import Run, Workers


@pytest.mark.parametrize("means", [[2.0, 3.0], [1.0, 2.0, 3.0]])
def test_rows_together_equal_each_alone(means):
    frame = pd.DataFrame({"came": [0, 1, 2, 0, 1], "onset": [2, 3, 4, None, None]})
    outbreak = ef.read(frame, removal="none", resolution=1, start=0, until=5, population=5)

    def score(mean, values):
        model = ef.SEIR(ef.Exposure(0.5, at="came"), ef.Gamma(4, mean=mean))
        with Workers(1) as workers:
            run = Run(np.random.SeedSequence(1), workers)
            return Sources(Target(outbreak, bind(model, outbreak))).log_likelihood(values, run)

    together = score(ef.LogNormal(1, 0.3), {"latent.mean": np.array(means)})
    assert together == pytest.approx([score(mean, {})[0] for mean in means])
