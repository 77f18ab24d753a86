"""Sharing an improvement in VQ among entities, and rounding the payments."""
