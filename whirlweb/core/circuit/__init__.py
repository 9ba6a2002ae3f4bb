"""The one graph that networks and expressions both become."""
