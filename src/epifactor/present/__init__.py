"""Tables, plots, the report and saved results."""
