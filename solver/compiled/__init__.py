"""How kernels are compiled with Numba, and cached."""
