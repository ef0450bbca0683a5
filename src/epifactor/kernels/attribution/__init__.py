"""Who infected whom, given a history."""
