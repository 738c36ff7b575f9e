"""Frikha's multilevel scheme, as Dereich's talk (2016) describes it: a telescoping sum of roots."""
