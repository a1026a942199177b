"""A study file, the problem that it sets up, and the results that are stored for it."""
