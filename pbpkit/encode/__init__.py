"""Turning models into PBP instances, and PBP instances into smaller ones."""
