"""What a generation costs on a GPU."""
