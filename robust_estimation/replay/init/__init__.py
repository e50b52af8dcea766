"""Writes a configuration for a bag, from what the bag shows."""

from robust_estimation.replay.init.proposal import Proposal, propose

__all__ = ["Proposal", "propose"]
