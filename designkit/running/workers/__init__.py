"""The places where jobs run: this machine, a dask scheduler's workers, or a batch queue."""
