"""The population model, as pure JAX functions."""
