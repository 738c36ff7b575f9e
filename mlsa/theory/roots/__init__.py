"""Rates of Robbins-Monro and Polyak-Ruppert. Numbers refer to Dereich and Müller-Gronbach."""
