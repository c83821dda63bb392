"""The structural VAR with drifting coefficients and stochastic volatility of Sugihara (2010)."""
