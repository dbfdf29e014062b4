"""The checks. Each is a function of the evidence, whose docstring states what must hold."""
