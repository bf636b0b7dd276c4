"""Other ways to govern a board, each an `outcome.Governor`, written from their descriptions."""
