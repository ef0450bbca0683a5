"""The chance that exactly these members of a group fall ill.

Who is infected in the end does not depend on the order in which cases act, so each takes one
turn: a case that is infectious for T infects each person still susceptible with chance
1 - exp(-rate T). This solves Ball's triangular equations by sums of positive terms alone, where
solving them directly loses every digit in groups of about thirty.

That nobody infects those who escaped is a factor exp(-rate T) for each case and each escaper.
It is moved into the distribution of T, which leaves only the chance that the ill are all reached.
The distribution of T comes as `lengths` with `log_weights`; see numerics/lengths.py.
"""
