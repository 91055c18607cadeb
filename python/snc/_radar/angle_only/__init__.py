"""The paper's receiver, which estimates angles alone, and the beampattern monitor."""
