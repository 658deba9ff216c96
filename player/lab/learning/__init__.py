"""A Gymnasium environment over the player's engine. It needs the `learn` extra."""

from player.lab.learning.environment import StreamingEnv

__all__ = ["StreamingEnv"]
