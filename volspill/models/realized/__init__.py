"""From ticks to daily realized measures, and from those to the variance that needs history."""
