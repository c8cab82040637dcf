"""Optimisation and standard errors for any differentiable objective."""
