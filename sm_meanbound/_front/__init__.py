"""What users touch: results classes, functions, tables and plots. No mathematics."""
