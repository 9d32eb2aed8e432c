"""From a history of the three counts and their running totals to a site file."""
