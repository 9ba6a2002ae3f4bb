"""Verifying a policy while it trains. The work is done in another process, so that training never waits."""
