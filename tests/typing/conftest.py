"""The program here is for mypy alone."""

collect_ignore = ["user_program.py"]
