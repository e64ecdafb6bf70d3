"""Where an estimator runs: dask chunks, blocks and threads. Any estimator runs the same way."""
