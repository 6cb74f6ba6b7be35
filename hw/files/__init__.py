"""Files: recordings, other people's captures, and lists of symbols."""
