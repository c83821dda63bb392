"""The estimators as users call them: check the input, call kernels, label the result."""
