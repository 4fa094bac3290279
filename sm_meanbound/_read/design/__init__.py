"""A study's design: its groups, clusters, pairs, strata and looks."""
