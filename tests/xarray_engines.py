"""xarray's own guess opens a store as a file, which Windows refuses."""

ENGINES = {".nc": "netcdf4", ".zarr": "zarr"}
