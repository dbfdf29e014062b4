"""A market as an optimisation: build the problem, solve it, publish the results."""
