"""Dispatch and commitment as linear and mixed-integer programs. It knows no product by name."""
