"""One governor on one simulated board, as the command line asks for it."""
