"""Running work on threads or on a Dask cluster, and reporting its progress."""
