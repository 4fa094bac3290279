"""Compare methods and plan a study, on one sample or on simulated ones."""
