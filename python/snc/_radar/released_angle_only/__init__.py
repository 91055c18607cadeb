"""The first release's radar is the paper's receiver, which estimates angles and nothing else.

It stays because programs use it. New work belongs in `Radar`, which also finds range and speed.
The two share the echo model.
"""
