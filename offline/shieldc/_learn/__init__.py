"""Learning how adversaries move: from traces to a behavior file, and from that to chances."""
