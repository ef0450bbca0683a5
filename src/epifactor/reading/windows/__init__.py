"""From times as written to the windows that events fell in, and the bounds of the record."""
