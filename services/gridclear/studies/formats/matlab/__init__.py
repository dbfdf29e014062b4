"""Reads the part of MATLAB in which data files are written."""
