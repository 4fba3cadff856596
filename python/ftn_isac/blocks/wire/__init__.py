"""Our records as PMT messages and tags."""
