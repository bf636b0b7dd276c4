"""One self-contained HTML page from a recording, a replay, a simulation or a comparison."""
