"""A slow, plain second implementation of the evidence, which shares no code with epifactor.

    answer = brute_force("SIR(period=Gamma(3, rate=Exp(1)))", Records([0, 0.7, 1.1], 10), seed=1)
    answer.log_evidence, answer.error

It reads the same expressions as epifactor, but every slot must be filled: it has no default
priors. It suits outbreaks of up to about six cases, under priors that are not vague.
"""

from reference.brute_force import Answer, brute_force
from reference.likelihood import Records
from reference.vocabulary import Distribution, Family

__all__ = ["Answer", "Distribution", "Family", "Records", "brute_force"]
