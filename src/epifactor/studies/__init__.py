"""Simulation studies: how often would outbreaks like this one tell the models apart?"""
