"""A claim, watched through a batch of a real simulator's episodes."""
