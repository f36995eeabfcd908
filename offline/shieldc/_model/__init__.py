"""Shields for any MDP: read it, watch its formula, solve it, lay the table out."""
