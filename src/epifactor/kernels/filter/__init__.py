"""Exact likelihoods of Markov models, by forward filtering."""
