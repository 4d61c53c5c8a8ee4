"""What the library knows of its own files and of the machine. None of it is public."""
