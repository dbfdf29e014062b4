"""The network and its units as physics: shift and loss factors, limits, offer curves and ramps."""
