"""`tailsitter view`: saved maps and flights in a window, with every point."""
