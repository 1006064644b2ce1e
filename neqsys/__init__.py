"""Combine normal equations in space geodesy, and choose the datum afterwards."""
