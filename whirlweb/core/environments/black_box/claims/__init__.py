"""What a spec and its claims mean where a simulator takes the place of the equations."""
