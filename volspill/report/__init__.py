"""Figures, tables, exports and the HTML report."""
