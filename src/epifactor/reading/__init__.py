"""Tables to records: what each column, time and row stands for."""
