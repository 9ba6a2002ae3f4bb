"""Ready-made specs for well-known environments. Each is one file in `environments/`."""
