"""Kernels for the bound of Phan, Thomas and Learned-Miller: the paper's, and the default."""
