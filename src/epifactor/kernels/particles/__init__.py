"""A particle filter that matches the record. docs/methods.md derives its weights."""
