"""Methods that run Sinkhorn's iteration: for a given eta, and for costs given as a tensor."""
