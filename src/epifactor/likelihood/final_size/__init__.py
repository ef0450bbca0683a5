"""The exact likelihood of who fell ill in each of many groups."""
