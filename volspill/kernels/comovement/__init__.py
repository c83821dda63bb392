"""Kernels for correlations and the DCC model."""
