"""Numerical methods that know nothing of outbreaks."""
