"""Immutable descriptions of what was seen."""
