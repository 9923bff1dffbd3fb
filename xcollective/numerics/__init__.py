"""Splines, pair loops and recursions on plain arrays."""
