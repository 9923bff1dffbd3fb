"""From a Dataset to a Model: sample, search, sum, solve and diagnose."""
