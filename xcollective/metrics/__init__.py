"""Empirical measures, and errors against a known truth."""
