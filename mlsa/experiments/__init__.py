"""Experiments: their description, their file form, their reports, and the presets."""
