"""Changes the machine and takes the changes back: the journal, devices and threads."""
