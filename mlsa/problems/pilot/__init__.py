"""A first look at a model of which nothing is known: its rates and its root."""
