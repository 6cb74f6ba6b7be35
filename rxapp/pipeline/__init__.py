"""The three stages, the messages between them, and their supervisor."""
