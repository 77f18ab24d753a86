"""The small part of MATLAB that case files are written in. It is evaluated here, and never executed."""
