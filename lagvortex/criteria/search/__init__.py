"""The search for outermost closed λ-lines, which serves any two forms g₀ and g₁.

The five steps of Karrasch, Huhn & Haller (2015) are `localization`, `selection`, `classification`,
`filtering` and `integration`. `stages` says how they become tasks, and `declaration` what they
store. A criterion's settings give its `advection.mid_window.MidWindowMetrics`.
"""
