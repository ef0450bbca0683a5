"""A record and a model joined: one module or folder for each way to score them."""
