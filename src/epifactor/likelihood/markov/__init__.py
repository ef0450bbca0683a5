"""The exact likelihood of a model whose counts form a Markov chain."""
