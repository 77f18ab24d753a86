"""From a profile file's text to a table of headings and numbers."""
