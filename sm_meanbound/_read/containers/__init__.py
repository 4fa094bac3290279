"""Take apart the containers of pandas, NumPy, polars and Arrow."""
