"""From blocks of frames to sums, and from sums to a Model."""
