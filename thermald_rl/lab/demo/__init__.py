"""The real daemon on a fake board in real time, beside the stock governor."""
