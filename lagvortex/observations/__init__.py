"""A user's own tables and fields: which columns hold times and places, and what they say."""
