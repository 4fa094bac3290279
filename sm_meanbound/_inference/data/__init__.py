"""What the engines are asked about: supports, samples, pairs, looks, and sums over cells."""
