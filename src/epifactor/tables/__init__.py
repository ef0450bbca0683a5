"""Files of any format as tables of text, with no view on what they mean."""
