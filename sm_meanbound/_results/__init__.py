"""The public classes and functions, the accessor, and what they put in a pickle."""
