"""What every app uses: refusals, limits, settings from the environment, and the sandbox."""
