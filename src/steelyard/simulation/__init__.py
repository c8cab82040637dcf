"""Data sampled from a known truth."""
