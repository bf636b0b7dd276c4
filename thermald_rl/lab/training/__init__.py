"""Training of the LSTM power forecaster. Only `network` imports PyTorch."""
