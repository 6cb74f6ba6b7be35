"""CSV and other text tables. Their structure is found from the file, whichever tool wrote it."""
