"""Saved folders and journals, and the formats that they are in."""
