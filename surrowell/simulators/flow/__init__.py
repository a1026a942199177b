"""OPM Flow, or another program that reads ECLIPSE decks, as a simulator."""
