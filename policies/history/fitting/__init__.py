"""From a site's own scan log to its site file."""
