"""The exact integer chain: simulating a release rule on it, and certifying the result."""
