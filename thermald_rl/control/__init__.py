"""Sample in, Decision out. No I/O and no clock."""
