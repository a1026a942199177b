"""The well problem: from variables to a plan, its constraints, and what it is worth."""
