"""Optimisation models, and the small builder that they share."""
