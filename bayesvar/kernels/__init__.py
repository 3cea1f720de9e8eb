"""Numba kernels: arrays in, arrays out. No pandas and no PyMC."""
