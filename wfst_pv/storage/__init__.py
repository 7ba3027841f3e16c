"""Files, stored folders and caches: reading what users saved, and writing so that nothing of theirs is lost."""
