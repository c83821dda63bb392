"""Kernels for implied variance."""
