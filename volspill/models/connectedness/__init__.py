"""Connectedness in three independent parts: a model, an identification and one summary."""
