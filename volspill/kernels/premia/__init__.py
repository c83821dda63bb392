"""Kernels for forecasts of variance."""
