"""The matrix of transport costs between many measures."""
