"""Programs for those who work on waveless. They are not in the wheel."""
