"""The sampling service: it draws the samples of a level in pieces, alone or with helpers."""
