"""Integrated fisheries stock assessment that weighs its data."""
