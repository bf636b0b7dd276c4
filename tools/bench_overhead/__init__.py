"""What the daemon costs: CPU, wake-ups, memory and start-up time."""
