"""Pages and plots of stored results."""
