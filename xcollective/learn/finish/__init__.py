"""From solved sums to a Model, with its bands, tests and forecast skill."""
