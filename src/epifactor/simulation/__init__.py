"""Exact simulation of outbreaks, for users, fit checks and studies."""
