"""Fit a geometry to sounds from unknown places."""
