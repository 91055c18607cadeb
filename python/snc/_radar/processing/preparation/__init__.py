"""Preparation turns a look's samples into the channel in each of its sound bursts."""
