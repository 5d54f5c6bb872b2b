"""Optimising any system: its NumPy code is traced, and JAX compiles the gradient."""
