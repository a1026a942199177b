"""The one search loop: it alone rounds, drops duplicates, counts, evaluates and records."""
