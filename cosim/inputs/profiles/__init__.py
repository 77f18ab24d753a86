"""Profiles: from files as their publishers save them to factors on one timeline."""
