"""Workers that run as the jobs of a batch queue."""
