"""Studies: how often would simulated outbreaks tell the models apart?"""
