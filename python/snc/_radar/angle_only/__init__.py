"""The paper's receiver estimates angles and nothing else, from echoes that have no delay.

`Radar` also finds range and speed. The two share the echo model.
"""
