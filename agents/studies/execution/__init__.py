"""Running a study's runs in local processes or on a Dask cluster."""
