"""Forecasts of realized variance, refitted every day, and their comparison."""
