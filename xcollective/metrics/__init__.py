"""How far a model lies from the truth, and from the data."""

from xcollective.metrics.features import feature_errors, feature_norms
from xcollective.metrics.residuals import residual_errors
from xcollective.metrics.trajectories import trajectory_errors

__all__ = ["feature_errors", "feature_norms", "residual_errors", "trajectory_errors"]
