"""Reading the files that users write, and finding the built-in ones."""
