"""Drive the compiled sampler: pack a target for it, tune it, and run replicates."""
