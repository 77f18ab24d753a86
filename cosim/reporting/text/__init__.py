"""Results as sentences and tables of text, the same on the terminal and on a page."""
