"""The layouts in which warehouse systems export their scans, each read into the same rows."""
