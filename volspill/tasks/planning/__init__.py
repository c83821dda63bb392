"""From a step and the store to the rows that must be computed."""
