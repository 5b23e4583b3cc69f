"""Running many independent jobs: on local processes or Dask, with finished ones kept."""
