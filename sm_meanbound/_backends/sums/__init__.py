"""Kernels for a sum of several samples' mean gaps: differences, ratios and strata."""
