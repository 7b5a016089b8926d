"""The editor: its commands, its form, its history and its file."""
