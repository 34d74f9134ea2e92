"""Reading the files that people save, and writing files that stay what they are."""
