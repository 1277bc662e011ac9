"""Noticing faults, and answering each by one table."""
