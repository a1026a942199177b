"""Wells as a study gives them, and the variables that they leave free."""
