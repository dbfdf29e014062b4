"""A grid and participants for the market to play against."""
