"""Running work side by side: tasks in one thread, and jobs in child processes."""
