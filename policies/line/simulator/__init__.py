"""The line's compiled, seeded simulator, for offline work: runs of a table, and its risks."""
