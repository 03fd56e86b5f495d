"""The posterior of a simulator's unknown inputs."""
