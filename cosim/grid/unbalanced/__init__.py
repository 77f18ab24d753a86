"""Three-phase networks, solved conductor by conductor."""
