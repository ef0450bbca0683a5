"""Integrators: a likelihood and its prior in, the evidence out."""
