"""Exposures with no spread between people, whose likelihood is a product over the people."""
