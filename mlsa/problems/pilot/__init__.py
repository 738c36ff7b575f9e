"""A first look at a model of which nothing is known: its levels, its rates and its root."""
