"""The questions about declared compartments that were fitted to series."""
