"""Kernels for long memory and mean shifts."""
