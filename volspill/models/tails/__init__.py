"""Crash-risk premia from the tails of option prices and of intraday returns (Raczko 2015)."""
