"""The two verbs on a long table, and their results."""
