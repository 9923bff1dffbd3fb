"""The Dataset of trajectories: its schema, and what prepares it for a fit."""
