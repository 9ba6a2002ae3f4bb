"""What PyTorch saves, read as data: without PyTorch, and without running anything in a file."""
