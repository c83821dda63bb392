"""How markets move together: correlations, their dynamics, and tests of contagion."""
