"""What a generation costs, in time and memory."""
