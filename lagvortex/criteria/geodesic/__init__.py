"""Karrasch, Huhn & Haller (2015): the outermost closed λ-lines of the Cauchy–Green tensor.

It is `criteria.search` on the forms of `advection.mid_window`, and may run the search as published.
"""
