"""Where a spec's environment comes from: the gallery, and checks against recorded episodes."""
