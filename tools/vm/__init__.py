"""Checks the service on Debian's arm64 kernel under QEMU: `sudo python -m tools.vm`."""
