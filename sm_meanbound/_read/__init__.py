"""From whatever the user passed to checked samples.

The classes enter by `reader`, and the verbs by `long_table` or `distributed_table`. All of them
check their values in `rows.check_rows`.
"""
