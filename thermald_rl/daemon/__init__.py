"""The resident process: threads, sockets, the restore journal and metrics."""
