"""One answer to a tolerance, with an interval, from the sampler alone."""
