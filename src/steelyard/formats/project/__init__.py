"""The native project: `model.toml`, and tidy tables beside it."""
