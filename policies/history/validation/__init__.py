"""Checking a site file against a recorded history of the line."""
