"""What the commands print: results on stdout, progress and notices on stderr."""
