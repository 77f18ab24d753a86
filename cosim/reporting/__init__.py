"""Words, figures and pages from finished runs."""

GALLERY = "cosim.reporting.figures.gallery"  # By name, since Matplotlib is slow to import.
