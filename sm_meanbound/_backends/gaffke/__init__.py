"""Kernels for Gaffke's tail: the law of a mean with uniform Dirichlet weights."""
