"""The default search for a candidate's outermost orbit, half way through the window.

`scan` keeps the sites round which λ-lines nearly close, and `jobs` closes lines on a finer `patch`.
`continuation` follows the family of one of the `guesses` outward, on a `tube`. `search` joins that
with the stop rule and the check. docs/method.md has a figure of the steps.
"""
