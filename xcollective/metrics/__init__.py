"""How far a model lies from the truth, and from the data."""

from xcollective.metrics.features import feature_errors, feature_norms

__all__ = ["feature_errors", "feature_norms"]
