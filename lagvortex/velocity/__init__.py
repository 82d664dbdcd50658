"""Any source to one lazy canonical cube."""
