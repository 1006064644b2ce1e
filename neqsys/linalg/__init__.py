"""Symmetric matrices, dense and sparse, and their factors."""
