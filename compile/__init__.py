"""Circuits, and the compilers that make them."""
