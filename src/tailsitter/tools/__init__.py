"""What runs at a desk: replay, check, fit, benchmarks and reports."""
