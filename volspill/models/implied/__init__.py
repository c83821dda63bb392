"""Implied variance from option quotes."""
