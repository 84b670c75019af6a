"""Any cost, stored as a tensor."""
