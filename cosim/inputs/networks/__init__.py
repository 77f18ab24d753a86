"""Networks: from each kind of file to one checked `Network`."""
