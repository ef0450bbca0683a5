"""Tables whose columns of numbers are kept as they are: `--series`."""
