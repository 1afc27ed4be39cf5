"""The bay-level model: where each crane stands at every step, and which bay it works."""
