"""Weighting statistics on observed and expected values, and the tuning loop."""
