"""Readers: one file for each format that trackers write."""
