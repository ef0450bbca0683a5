"""Proposals. Each changes `work.proposal`, and returns its log Hastings ratio or NaN for none."""
