"""The likelihood of an outbreak with given infection times, and Markov chains over both."""
