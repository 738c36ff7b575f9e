"""Rates and conditions, as pure functions of a problem and the settings. Nothing here samples."""
