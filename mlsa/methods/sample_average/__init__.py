"""Sample average approximation (Sinha and Chakrabarty): minimise a sample in place of a mean."""
