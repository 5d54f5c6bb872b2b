"""Reading and writing channels and solutions."""
