"""What each row stands for."""
