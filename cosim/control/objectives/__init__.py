"""What a trade-off study can minimise."""
