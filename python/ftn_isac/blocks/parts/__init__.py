"""What the public blocks are put together from, and share."""
