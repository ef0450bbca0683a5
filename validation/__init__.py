"""Long statistical checks of the estimators: `python -m validation`."""
