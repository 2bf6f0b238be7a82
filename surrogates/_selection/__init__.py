"""The choice among transforms, kernels and polynomials, by evidence and cross-validation."""
