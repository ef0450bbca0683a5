"""A particle filter that matches the record. docs/methods.md outlines it."""
