"""Rulebooks: their shape, their files, and the products and requirements that they list."""
