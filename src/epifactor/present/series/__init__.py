"""Records of series, and the declared compartments that explain them, in words and tables."""
