"""What is asked of a model fitted to final sizes: its risks, its fit and its usual rivals."""
