"""Checks of a fit, each ending in a verdict."""
