"""What a header means: CF attributes first, well-known names second."""
