"""Where the search starts: the equation and the estimator."""
