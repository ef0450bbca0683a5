"""Shared exposures: the models that ask about them, and what is said of them."""
