"""Cells as times on one axis."""
