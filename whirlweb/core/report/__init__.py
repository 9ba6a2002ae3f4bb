"""Draws results, for the site's pages and for stand-alone files alike. Needs no database and no Django settings."""
