"""The kinds of input that volspill brings."""
