"""What a spec must pass before it is checked, and a proof before it is reported."""
