"""The default search for a candidate's outermost orbit, half way through the window.

`probes` keeps the sites round which λ-lines nearly close. `sweeps` is the paper's step 5 on a
`patch` round each, and gives hints. `refinement` lays a `band` along a hint, and follows its family
outward. `search` says which hints may be tried.
"""
