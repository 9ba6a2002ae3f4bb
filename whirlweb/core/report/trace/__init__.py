"""One execution, as a diagram, plots, tables and files."""
