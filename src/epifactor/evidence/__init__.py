"""Estimators of the evidence for one model on one outbreak."""
