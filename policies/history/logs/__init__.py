"""A site's records in the line's own terms: the orders of a scan log, and histories of counts."""
