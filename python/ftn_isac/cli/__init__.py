"""The ftn-isac command."""
