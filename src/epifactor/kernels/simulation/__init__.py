"""The exact, event-by-event simulator of one outbreak."""
