"""The checkpoints of one training, and the page that shows what was proved of each."""
