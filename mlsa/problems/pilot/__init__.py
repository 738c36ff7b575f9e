"""The pilot run on a user's model, which estimates its rates and roughly locates its root."""
