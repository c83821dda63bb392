"""Kernels for ticks and realized measures."""
