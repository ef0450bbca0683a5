"""The likelihood of last resort: an unbiased estimate for any model and any record."""
