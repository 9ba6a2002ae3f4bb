"""The editor's work on users' files, which runs in a child process."""
