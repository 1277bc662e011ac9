"""How a long job tells how far it has come."""

from collections.abc import Callable

Update = Callable[[float, str], None]
"""Takes the share done, and a note."""
