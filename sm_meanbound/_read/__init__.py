"""From whatever the user passed to checked samples, by one path: `rows.read_rows`."""
