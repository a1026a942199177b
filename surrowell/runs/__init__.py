"""What is done with a study: writing one for a deck, running it, and comparing methods on it."""
