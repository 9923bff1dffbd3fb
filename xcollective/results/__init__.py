"""The Model that users hold, and its place in a Dataset."""
