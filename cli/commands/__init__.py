"""The commands' arguments and output. Each imports its work only when it runs."""
