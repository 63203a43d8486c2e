"""Bounds from a linearization's LP by a first-order method, where the simplex method is too slow."""
