"""Simulated boards: a thermal plant, workloads, the kernel's governors and a sysfs tree."""
