"""Problems that users write: as formulas, or as a NumPy function."""
