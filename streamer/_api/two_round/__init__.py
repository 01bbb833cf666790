"""The paper's two-round algorithm, on Dask."""
