"""Robbins-Monro and Polyak-Ruppert: their settings, defaults, plan and advice."""
