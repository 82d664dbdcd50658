"""The method on arrays in memory."""
