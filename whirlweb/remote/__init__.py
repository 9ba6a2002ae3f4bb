"""The client of a team's server. It needs no Django."""
