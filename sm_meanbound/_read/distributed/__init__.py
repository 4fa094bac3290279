"""Read Dask collections, partition by partition."""
