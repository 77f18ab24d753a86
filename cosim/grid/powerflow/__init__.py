"""The power flows of a balanced network, in batches."""
