"""The likelihood of series under declared compartments."""
