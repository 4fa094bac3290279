"""Two groups that share some of their clusters: `docs/proofs/partly-paired.md`."""
