"""Pure mathematics, one method a file."""
