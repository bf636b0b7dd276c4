"""The LSTM beside the other forecasters: its errors, its cost, and its effect on control."""
