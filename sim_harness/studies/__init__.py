"""Experiments on the plant at full speed: stress tests, comparisons and sample logs."""
