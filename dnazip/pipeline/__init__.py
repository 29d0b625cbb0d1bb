"""The stages of commands that take many inputs or make many outputs."""
