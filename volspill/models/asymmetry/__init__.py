"""Whether good and bad volatility spill over alike."""
