"""Where wells may be, and what they may do."""
