"""The day as a SimPy simulation of agents that share only messages."""
