"""The HTTP API. It finds objects through the same `access` modules as the pages, and calls the same services."""
