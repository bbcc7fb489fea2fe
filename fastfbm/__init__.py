"""Fast, correct fractional Brownian and Lévy motion."""
