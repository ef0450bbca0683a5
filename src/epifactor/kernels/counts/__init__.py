"""A guided particle filter that follows the number of people in each compartment."""
