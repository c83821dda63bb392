"""Portfolio weights and hedge ratios from the models of connectedness."""
