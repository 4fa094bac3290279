"""The exact unconditional score test for yes-or-no outcomes: `docs/proofs/binomial.md`."""
