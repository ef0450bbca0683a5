"""Declared compartments: their paths drawn forward, and the filter that scores series."""
