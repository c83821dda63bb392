"""Kernels for connectedness."""
