"""The papers' methods, with their own settings."""
