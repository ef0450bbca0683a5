"""Arguments in, calls to the library, exit codes."""
