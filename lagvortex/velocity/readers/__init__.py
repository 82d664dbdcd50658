"""Step 2: the stored variables of each kind of file or object, behind the interface `SourcePart`.

xarray reads datasets. Files have readers here because xarray takes some damage for still water, and
is slow on an archive of thousands of files. Each module gives its reason,
`tests/velocity/test_library_limits.py` shows it, and `benchmarks/readers.py` measures the speed.
"""
