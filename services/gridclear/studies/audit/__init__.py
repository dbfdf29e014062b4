"""Checks a run from its output tables alone, in code that shares nothing with what wrote them."""
