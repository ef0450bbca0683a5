"""Immutable descriptions of what is assumed."""
