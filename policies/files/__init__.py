"""Reading the text and TOML files that users save, and writing ours so that none is ever torn."""
