"""Onboard autonomy for a tail-sitter UAV. docs/api.md lists what is public."""
