"""From what the user passed to checked samples, and from gaps back to the data's units."""
