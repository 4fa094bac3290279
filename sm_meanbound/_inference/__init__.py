"""Samples and supports, and bounds and p-values in the data's units. No pandas."""
