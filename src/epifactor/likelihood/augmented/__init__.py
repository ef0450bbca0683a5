"""The likelihood given a latent history, and Markov chains over that history."""
