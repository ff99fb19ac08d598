"""A run from start to finish: scheduling its segments, keeping checkpoints, and writing its folder."""
