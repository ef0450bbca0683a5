"""The tables and figures of Alharthi, Kypraios and O'Neill, made again through the public API."""
