"""Checks that make elements safe for kernels. `validate` is the way in."""
