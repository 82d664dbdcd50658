"""The warnings and refusals for data that can be read, but are probably wrong or incomplete."""
