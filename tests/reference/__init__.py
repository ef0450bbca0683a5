"""Slow, plain second implementations of the evidence, which share no code with epifactor.

`brute_force` weighs unrecorded times, for exact times and a finished outbreak of up to six cases:

    answer = brute_force("SIR(period=Gamma(3, rate=Exp(1)))", Records([0, 0.7, 1.1], 10), seed=1)

`count_matches` simulates and uses no likelihood, for any rounded record of up to four or five:

    answer = count_matches(expression, Rounded(8, removal=[0, 1, 1, 3], until=3), seed=1)
    answer.log_evidence, answer.error

They read the same expressions as epifactor, but every slot must be filled: they have no default
priors. Priors must not be vague.
"""

from reference.brute_force import Answer, brute_force
from reference.likelihood import Records
from reference.matching import count_matches
from reference.rounded import Rounded
from reference.vocabulary import Distribution, Family

__all__ = ["Answer", "Distribution", "Family", "Records", "Rounded", "brute_force", "count_matches"]
