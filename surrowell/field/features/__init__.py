"""What a plan means on the rock, in numbers that a surrogate can learn from."""
