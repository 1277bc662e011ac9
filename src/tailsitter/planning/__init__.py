"""From guide points to corridors."""
