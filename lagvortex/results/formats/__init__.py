"""The writers behind `export`, one for each format."""
