"""Adapters for the text formats of oceanography. Each gives a plain table."""
