"""Step 3: what the stored variables mean, by their CF attributes or else by well-known names.

cf-xarray goes by attributes alone, and finds the axes of too few real files
(`benchmarks/readers.py`).
"""
