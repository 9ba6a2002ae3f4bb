"""The verifier. It imports no Django, and nothing of ours from outside this package."""
