"""Reads payloads as firmware really writes them: all that is beyond doubt, and nothing else."""
