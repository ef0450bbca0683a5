"""Questions about several models or data sets."""
