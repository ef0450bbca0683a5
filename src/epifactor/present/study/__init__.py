"""What a study writes and shows."""
