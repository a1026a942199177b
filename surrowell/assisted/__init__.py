"""The layer that decides which candidates earn a true evaluation."""
