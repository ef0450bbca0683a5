"""Separate outbreaks that share parameters: their likelihoods multiply."""
