"""The inner loop: plain functions over tables of rows, which numba compiles where it can."""
