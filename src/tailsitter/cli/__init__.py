"""The `tailsitter` command."""
