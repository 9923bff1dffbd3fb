"""Checks of a fit. They warn and widen bands, and never change the estimator."""
