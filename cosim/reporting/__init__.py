"""Words, figures and pages from finished runs."""
