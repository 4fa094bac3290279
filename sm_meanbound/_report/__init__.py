"""Summaries, tables and plots, from plain frames and facts."""
