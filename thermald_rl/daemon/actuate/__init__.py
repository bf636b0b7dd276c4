"""Changes the machine and takes the changes back: the journal, each kind of device, threads."""
