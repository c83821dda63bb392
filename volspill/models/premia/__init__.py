"""Variance risk premia, and the forecasts of variance that they rest on."""
