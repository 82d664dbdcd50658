"""Karrasch, Huhn & Haller (2015): the outermost closed λ-lines of the Cauchy–Green tensor.

It is `criteria.search` on the forms of `advection.halfway`, and may run the search as published.
"""
