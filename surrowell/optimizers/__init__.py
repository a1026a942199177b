"""Optimisers that use no surrogate. None evaluates, counts the budget or touches a file."""
