"""Material barriers to diffusion (Haller, Karrasch & Kogelbauer 2018).

They are the closed λ-lines of the time mean of DFᵀ D⁻¹ DF, for a diffusivity D of determinant 1.
"""
