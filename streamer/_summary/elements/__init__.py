"""Elements as the kernels read them."""
