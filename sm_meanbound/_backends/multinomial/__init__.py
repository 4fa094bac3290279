"""Kernels for the exact multinomial bound."""
