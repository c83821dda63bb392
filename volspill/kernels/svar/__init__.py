"""Kernels for the structural TVP-VAR."""
