"""Output files and self-contained report pages."""
