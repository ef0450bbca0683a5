"""The likelihood of a finished outbreak, given the times that were not recorded."""

from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Augmented, Values
from epifactor.likelihood.target import Target
from epifactor.runtime import Run

MOST_LATENT_CASES = 20_000


class LatentTimes(Augmented):
    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        if not target.is_textbook:
            return "the sampler needs one finished outbreak, fully recorded"
        if target.observation.latent_stages and target.outbreak.cases > MOST_LATENT_CASES:
            return f"models with unrecorded times take at most {MOST_LATENT_CASES:,} cases"
        return None

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        raise NotImplementedError
