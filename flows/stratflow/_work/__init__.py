"""What runs on the Dask workers: everything that touches a frame's rows."""
