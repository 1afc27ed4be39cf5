"""Cases that come from a recipe or from a published benchmark."""
