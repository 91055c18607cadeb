"""Monte-Carlo experiments and their plots."""
